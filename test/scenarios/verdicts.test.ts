// A verdict is earned: each test arranges something that is wrong, or cannot be known, and looks well at first sight.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Lab, startLab } from "../lab/lab.ts";
import { followChecklist, submit, up } from "../lab/owner.ts";
import { waitUntil } from "../lab/wait.ts";
import { publish } from "./mail/clients.ts";

const STORE = "/var/lib/caddy/.local/share/caddy/certificates";

let lab: Lab;

beforeAll(async () => {
  lab = await startLab({ debian: 13 });
  await lab.zones.remove("example.org", "MX");
  lab.configure({
    ...lab.baseConfig(),
    "mailstead:contact": "me@gmail.com",
    "mailstead:domains": [
      { name: "example.com", dns: "gcp", mail: "receive", takeOver: "example.com", mtaSts: { mode: "none" } },
      { name: "example.org", dkim: { ed25519: true } },
      { name: "shop.example.org", mail: "none", site: { redirect: "https://example.net" } },
    ],
    "mailstead:mailboxes": [{ address: "ann@example.com", password: "correct-horse-battery" }],
    "mailstead:outbound": {
      routes: [
        {
          name: "relay",
          localParts: "relayed",
          smarthost: { host: "mx.example.net", user: "me", password: "correct-horse-battery" },
        },
      ],
    },
    "mailstead:backup": { repository: "/srv/backups", password: "correct-horse-battery" },
  });
  await up(lab);
  await lab.server.run("systemctl stop mailstead-{certificates,health}.timer");
});
afterAll(() => lab?.stop());

async function verdicts(command: string) {
  const { stdout, exitCode } = await lab.operator.run(`mailstead ${command} --json`, { reject: false });
  const lines = JSON.parse(stdout).checks.map(({ verdict, subject, message }) => `${verdict} ${subject}: ${message}`);
  return { exitCode, text: lines.join("\n") };
}

/** Runs a command in a copy of the upkeep release, in which these settings are changed. */
async function upkeep(command: string, settings: Record<string, string> = {}) {
  const edits = Object.entries(settings).map(
    ([key, value]) => `sed -i 's|^${key}=.*|${key}=${value}|' /tmp/copy/settings/*`,
  );
  const script = [
    "rm -rf /tmp/copy",
    "cp -rL /etc/mailstead/upkeep/current /tmp/copy",
    ...edits,
    "cd /tmp/copy",
    command,
  ];
  return (await lab.server.run(script.join("\n"))).stdout;
}

test("test-mail fails for a message that is taken but does not verify, as the receiver agrees", async () => {
  const { exitCode, text } = await verdicts("test-mail friend@example.net");
  expect(text).toMatch(
    /^ok From example.com.*\nok From example.org.*\nok SPF.*\nok DKIM.*\nok DMARC.*\nfailed SPF.*\nfailed DKIM.*no key.*\nfailed DMARC/,
  );
  expect(exitCode).toBe(1);
  const judged = Object.fromEntries(lab.receiver.messages().map(({ mailFrom, dmarc }) => [mailFrom, dmarc]));
  expect(judged).toEqual({ "postmaster@example.com": "pass", "postmaster@example.org": "none" });
});

test("check --wait ends with a contact at Gmail, and only once sites and mail names have certificates", async () => {
  expect((await lab.operator.run("pulumi stack output dnsChecklist")).stdout).not.toMatch(/Host: .*_report/);
  await followChecklist(lab);
  const early = await verdicts("check");
  expect(early.text).toMatch(/^failed TLS of shop.example.org on port 443: There is none yet/m);
  expect(early.text).toMatch(/^failed TLS of mailstead.example.org on port 465: .*not trusted/m);

  const waiting = verdicts("check --wait --timeout 100");
  await waitUntil("every name has a certificate", async () => {
    await lab.server.run("systemctl start mailstead-certificates");
    return (await upkeep("./checks one certificates")).startsWith("ok");
  });
  const { exitCode, text } = await waiting;
  expect(exitCode, text).toBe(0);
  expect(text).toMatch(/^warning DMARC reports: .*gmail.com/m);
  expect(text).toMatch(/^warning Replies and bounces: The domain has no MX and no address/m);
});

test("test-mail verifies each signature, and says what it cannot know", async () => {
  const send = (to: string) => verdicts(`test-mail ${to} --domain example.org --config Pulumi.lab.yaml`);
  const [direct, relayed, local] = await Promise.all(
    ["friend@example.net", "relayed@example.net", "ann@example.com"].map(send),
  );
  expect(direct).toEqual({
    exitCode: 0,
    text: expect.stringMatching(/\nok SPF.*\nok DKIM: .*_domainkey.*, .*_domainkey.*\nok DMARC/),
  });
  expect(relayed).toEqual({
    exitCode: 0,
    text: expect.stringMatching(/\nunknown SPF: .*smarthost.*\nok DKIM.*\nok DMARC/),
  });
  expect(local.text).toMatch(/Delivered on this server.\nunknown SPF, DKIM and DMARC: It never left/);
});

test("a certificate that no client trusts does not count", async () => {
  const site = "shop.example.org";
  await lab.server.run(`cd ${STORE} && echo */${site} >/tmp/home && mkdir staging && mv */${site} staging`);
  const ofStaging = await upkeep("./checks one certificates");
  await lab.server.run(`cd ${STORE} && mv staging/${site} "$(cat /tmp/home)"
    openssl req -x509 -newkey ed25519 -nodes -days 99 -subj /CN=self-signed -keyout /dev/null -out /var/lib/mailstead/certificates/mailstead.example.org.pem`);
  const ofOurOwn = await upkeep("./checks one certificates");
  await lab.server.run("systemctl start mailstead-certificates");
  expect([ofStaging, ofOurOwn]).toEqual([
    expect.stringMatching(`^warning\tCertificate ${site}`),
    expect.stringMatching("^warning\tCertificate mailstead.example.org"),
  ]);
});

test("a blocklist clears the server only if it answers for its test entry", async () => {
  const entries = {
    "2.0.0.127.clean": "127.0.0.2",
    "10.2.0.192.listed": "127.0.0.4",
    "*.refusing": "127.255.255.254",
    "*.closed": "127.0.0.2",
  };
  for (const [name, answer] of Object.entries(entries)) await publish(lab, `${name}.example.net`, "A", answer);
  const blocklists = ["clean", "listed", "refusing", "closed", "gone"].map((list) => `${list}.example.net`).join(" ");
  expect((await upkeep("./checks one blocklists", { blocklists })).match(/^\w+/gm).join(" ")).toBe(
    "ok failed unknown unknown unknown",
  );
});

test("a backup is ok only if it is off the server, and in the repository that the settings name", async () => {
  await lab.server.run("systemctl start mailstead-backup.service");
  expect(await upkeep("./checks one backup")).toMatch(/^warning.*onto this server itself/);
  expect(await upkeep("./checks one backup", { RESTIC_REPOSITORY: "s3:s3.example.net/b" })).toMatch(
    /^warning.*this repository/,
  );

  // As the release left it.
  await lab.server.run(": >/var/lib/mailstead/last-backup");
  const places = {
    "local:/srv/backups": "warning",
    "sftp:me@LocalHost:/srv": "warning",
    "sftp://me@[::1]:22//srv": "warning",
    "rest:http://me:a@b@127.0.0.1:8000/": "warning",
    "s3:https://mailstead.example.com/bucket": "warning",
    "sftp:192.0.2.10:backups": "warning",
    "sftp:me@192.0.2.100:backups": "ok",
    "rest:https://localhost.example.net/": "ok",
    "b2:localhost:path": "ok",
  };
  const found = {};
  for (const place in places)
    found[place] = (await upkeep("./checks one backup", { RESTIC_REPOSITORY: place })).split("\t")[0];
  expect(found).toEqual(places);
});

test("outbound mail is judged though the contact's mail stays on the server", async () => {
  const outbound = () => upkeep("./checks one outbound", { contact: "ann@example.com" });
  expect(await outbound()).toMatch(/^ok\tOutbound mail\tPort 25 of 192.0.2.25/);
  await lab.server.run("ip route add unreachable 192.0.2.25");
  const blocked = await outbound();
  await lab.server.run("ip route delete 192.0.2.25");
  expect(blocked).toMatch(/^failed\tOutbound mail/);
});

test.each([
  ["queue", "exipick", "exit 1"],
  ["updates", "apt-get", "exit 100"],
  ["updates", "find", "exit 0"],
  ["apparmor", "journalctl", "exit 1"],
])("the check of %s is unknown if %s gives nothing", async (check, program, script) => {
  const broken = `mkdir /tmp/copy/bin; printf '#!/bin/sh\\n${script}\\n' >/tmp/copy/bin/${program}; chmod +x /tmp/copy/bin/*`;
  await lab.server.run("exim4 -odq later@example.net </dev/null");
  expect(await upkeep(`./checks one ${check}`)).toMatch(/^ok/);
  expect(await upkeep(`${broken}; PATH=/tmp/copy/bin:$PATH ./checks one ${check}`)).toMatch(/^unknown/);
});

test("frozen bounces raise one alert for a domain of ours, and none for a stranger's", async () => {
  const alerts = async () => {
    await upkeep("./health", { contact: "ops@example.net" });
    return lab.receiver.messages().filter(({ raw }) => raw.includes("Bounces to"));
  };
  async function bounceTo(envelope: string) {
    await submit(lab, { from: "app@example.org", envelope, to: "nobody@example.net" });
    await waitUntil("the bounce is frozen", () => lab.server.run(`exipick '$deliver_freeze' | grep -iF ${envelope}`));
  }

  await bounceTo("bob@nowhere.example.net");
  expect(await alerts()).toEqual([]);
  await bounceTo("app@News.example.org");
  expect(await alerts()).toMatchObject([{ raw: expect.stringContaining("Bounces to example.org: They are frozen") }]);
  await bounceTo("shop@example.org");
  expect(await alerts()).toHaveLength(1);
});

test("what doctor cannot know is unknown, and alone does not make it fail", async () => {
  await lab.server.run("exipick -i | xargs exim4 -Mrm; systemctl start mailstead-{certificates,health}.timer");
  const { exitCode, text } = await verdicts("doctor");
  expect(text).toMatch(/^unknown Blocklist zen.spamhaus.org/m);
  expect(exitCode, text).toBe(0);
});
