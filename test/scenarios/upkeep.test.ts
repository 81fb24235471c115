// A server that runs for years: doctor, alerts, and a move to a new server from a backup.
import { afterAll, beforeAll, expect, test } from "vitest";
import { reverseName } from "../../dns/resolver/ptr.ts";
import { letTimePass } from "../lab/clock.ts";
import { fillImageCache, provideImages } from "../lab/images/images.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { submit, up } from "../lab/owner.ts";
import type { Server } from "../lab/server.ts";
import { waitUntil } from "../lab/wait.ts";
import { visit } from "./web-visitor.ts";

const PASSWORD = "correct-horse-battery-7";
const HOOK = "http://127.0.0.1:8090/hook?token=s3cr3t-t0k3n";
const PICTURE = "/var/lib/mailstead/ghost/example.com/content/images/kept.txt";

let lab: Lab;
let queued: string;

function configure(server: Server, repository: string): void {
  lab.configure({
    ...lab.baseConfig(),
    "mailstead:contact": "ops@example.net",
    "mailstead:hosts": [{ hostname: "mailstead.example.com", address: server.ipv4, hostKey: server.hostKey }],
    "mailstead:domains": [
      {
        name: "example.com",
        dns: "gcp",
        mail: "receive",
        takeOver: "example.com",
        dmarc: { reportTo: "ann@example.com" },
        site: { ghost: {} },
      },
    ],
    "mailstead:mailboxes": [{ address: "ann@example.com", password: PASSWORD }],
    "mailstead:health": { webhook: HOOK, queueMessages: 3, blocklists: "bl.example.net" },
    "mailstead:backup": { repository, password: "p4ss w0rd $(id) \"'" },
    "mailstead:caddy": "http://:8090 {\nlog {\noutput file /var/log/caddy/hook.log\n}\nrespond ok\n}",
  });
}

async function doctor(flags = "", env = {}) {
  const { stdout, exitCode } = await lab.operator.run(`mailstead doctor --json ${flags}`, { reject: false, env });
  const faults = JSON.parse(stdout).checks.filter(({ verdict }) => verdict !== "ok");
  expect(faults.filter(({ fix }) => !fix)).toEqual([]);
  return { exitCode, faults: faults.map(({ subject, message }) => `${subject}: ${message}`) };
}

function admin(path: string, body: object) {
  const session = ["-b", "/tmp/cookies", "-c", "/tmp/cookies", "-H", "Origin: https://example.com"];
  return visit(lab, `https://example.com/ghost/api/admin/${path}`, ...session, "--json", JSON.stringify(body));
}

beforeAll(async () => {
  await fillImageCache(console.error);
  lab = await startLab({ debian: 12 });
  await provideImages(lab.server);
  configure(lab.server, "/srv/backups");
  await up(lab);
  // Until the earlier provider has left the MTA-STS policy, doctor lists that as waiting.
  await letTimePass(lab, 3);
  await up(lab);
});
afterAll(() => lab?.stop());

test("a backup takes a queued message, a mailbox and a blog, encrypted", async () => {
  await visit(lab, "https://example.com/");
  await admin("authentication/setup/", {
    setup: [{ name: "Ann", email: "ann@example.net", password: PASSWORD, blogTitle: "Blog" }],
  });
  await admin("session/", { username: "ann@example.net", password: PASSWORD });
  expect((await admin("posts/", { posts: [{ title: "Kept post", slug: "kept", status: "published" }] })).status).toBe(
    201,
  );
  await lab.server.run(`echo picture >${PICTURE}`);
  await lab.outsider.run(
    "swaks --server 192.0.2.10 --from bob@example.net --to ann@example.com --h-Subject 'Kept letter'",
  );
  await waitUntil("the letter is in the mailbox", () =>
    lab.server.run("grep -rq 'Kept letter' /var/lib/mailstead/mail"),
  );
  await lab.zones.set({ name: "slow.example.net", type: "A", ttl: 60, rrdatas: ["192.0.2.66"] });
  queued = await submit(lab, { from: "app@example.com", to: "friend@slow.example.net" });

  await lab.server.run("systemctl start mailstead-backup.service");
  const { stdout: made } = await lab.operator.run("mailstead backup now");
  const listed = (await lab.operator.run("mailstead backup list")).stdout.split("\n");
  expect([listed.length, listed.at(-1)]).toEqual([2, made]);
  expect((await lab.server.run("grep -rlE 'Kept (letter|post)' /srv/backups", { reject: false })).stdout).toBe("");
});

test("doctor finds nothing on a healthy server but where its backups are, and logs, hints and updates are seen to", async () => {
  await lab.server.run("systemctl start mailstead-certificates.service");
  await lab.zones.set({ name: "2.0.0.127.bl.example.net", type: "A", ttl: 60, rrdatas: ["127.0.0.2"] });
  expect(await doctor()).toEqual({ exitCode: 0, faults: [expect.stringContaining("but onto this server itself")] });
  expect((await lab.operator.run("mailstead doctor")).stdout.split("\n").length).toBeLessThan(40);

  await lab.server.run(
    "systemctl is-active logrotate.timer && systemctl is-active exim4-base.timer && systemctl is-active apt-daily-upgrade.timer",
  );
  await lab.server.run("logrotate --force /etc/logrotate.d/exim4-base && test -s /var/log/exim4/mainlog.1");
  expect((await lab.server.run("apt-config dump APT::Periodic; command -v unattended-upgrade")).stdout).toContain(
    'Unattended-Upgrade "1"',
  );
});

test("a fault is reported once, by mail and webhook, and shows in the metrics", async () => {
  const health = async () =>
    (
      await lab.server.run(
        "systemctl start mailstead-health.service; cat /var/lib/prometheus/node-exporter/mailstead.prom",
      )
    ).stdout;
  const alerts = () =>
    lab.receiver.messages().filter(({ subject }) => subject === "mailstead.example.com needs attention");
  expect(await health()).toMatch(/check="Panic log"} 1[\s\S]*mailstead_queue_messages 1/);
  expect(alerts()).toEqual([]);

  await lab.server.run(`echo 'something "bad"' >/var/log/exim4/paniclog`);
  expect(await health()).toContain('mailstead_check_ok{check="Panic log"} 0');
  await health();
  expect(alerts()).toMatchObject([
    { rcptTo: ["ops@example.net"], dmarc: "pass", raw: expect.stringContaining('Panic log: something "bad"') },
  ]);
  expect((await lab.server.run("grep -c s3cr3t-t0k3n /var/log/caddy/hook.log")).stdout).toBe("1");
});

test("doctor names each planted fault", async () => {
  const sets = [
    ["mailstead-1._domainkey.example.com", "TXT", '"v=DKIM1; k=rsa; p=MIIBIjAN"'],
    ["example.com", "TXT", '"v=spf1 -all"'],
    ["example.com", "MX", "1 mx.example.net."],
    [reverseName("2001:db8::10"), "PTR", "vps.example.net."],
    ["10.2.0.192.bl.example.net", "A", "127.0.0.2"],
  ];
  const before = await Promise.all(sets.map(([name, type]) => lab.zones.get(name, type)));
  for (const [name, type, rrdata] of sets) await lab.zones.set({ name, type, ttl: 60, rrdatas: [rrdata] });
  for (const _ of [1, 2]) await submit(lab, { from: "app@example.com", to: "later@example.net" });
  await waitUntil("the deliveries have ended", async () => (await lab.server.run("pgrep -cx exim4")).stdout === "1");
  await lab.server.run(`set -e
    systemctl stop dovecot mailstead-health.timer
    touch -d '3 days ago' /var/lib/mailstead/last-backup $(find /var/spool/exim4/input -name '*-D' | tail -n 1)
    exim4 -Mf $(exipick -i | tail -n 1)
    echo '# edited' >>/etc/mailstead/exim/current/exim.conf
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3 -subj /CN=x -keyout /dev/null \\
      -out /var/lib/caddy/.local/share/caddy/certificates/*/www.example.com/www.example.com.crt
    nft 'add table inet provider; add chain inet provider out { type filter hook output priority 0; }; add chain inet provider in { type filter hook input priority 0; }'
    nft 'add rule inet provider out oif != lo tcp dport 25 reject; add rule inet provider in iif != lo tcp dport 80 reject'
    journalctl --relinquish-var # /var/log is about to be covered
    logger 'audit: apparmor="DENIED" operation="open" profile="/usr/sbin/exim4"'
    mkdir /srv/updates && cd /srv/updates && echo 'deb [trusted=yes] file:/srv/updates ./' >/etc/apt/sources.list.d/updates.list
    printf 'Package: tar\\nVersion: 99\\nArchitecture: %s\\nFilename: tar.deb\\nSize: 1\\n' $(dpkg --print-architecture) >Packages
    printf 'Label: Debian-Security\\nDate: %s\\nSHA256:\\n %s %s Packages\\n' "$(date -Ru)" $(sha256sum <Packages | cut -c -64) $(wc -c <Packages) >Release
    apt-get update -qq
    cp -a /var/log/exim4 /root/logs && mount -t tmpfs -o size=2m small /var/log && cp -a /root/logs /var/log/exim4 && head -c 1900k /dev/zero >/var/log/filling`);

  const clock =
    "const Real=Date;globalThis.Date=class extends Real{static now(){return Real.now()+2e10}constructor(...a){super(...(a.length?a:[Date.now()]))}}";
  const { exitCode, faults } = await doctor("", {
    NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(clock)}`,
  });
  const expected = [
    "TXT mailstead-1._domainkey.example.com: The key is cut short",
    "SPF of example.com for 192.0.2.10: Receivers get fail",
    "MTA-STS example.com: The MX mx.example.net is not in the policy",
    "MTA-STS policy: It leaves out the MX mx.example.net",
    "PTR 2001:db8::10: It names vps.example.net",
    "Blocklist bl.example.net: 192.0.2.10 is listed",
    "Queue length: 3 messages",
    "Queue age: The oldest message has waited 72 hours",
    "Frozen mail: 1",
    "Service dovecot: Dovecot is not running",
    "Service upkeep: mailstead-health.timer is stopped",
    "Last backup: 72 hours ago",
    "exim/current/exim.conf was edited",
    "Certificate www.example.com: It expires",
    "Outbound mail: Port 25 of 192.0.2.25 does not answer",
    "Port 80 from here: Closed",
    "AppArmor: audit",
    "Security updates: Pending: tar",
    "Disk /var/log: 9",
    "Panic log: something",
    "Clock: It is",
    "Key age: mailstead-1 is 23",
  ];
  expect(
    expected.filter((fault) => !faults.some((line) => line.includes(fault))),
    faults.join("\n"),
  ).toEqual([]);
  expect(exitCode).toBe(1);
  for (const set of before) if (set) await lab.zones.set(set);
});

test("doctor ends in time when the server hangs", async () => {
  await lab.server.run("printf '#!/bin/sh\\nexec sleep 60\\n' >/usr/local/bin/find && chmod +x /usr/local/bin/find");
  const { faults } = await doctor("--timeout 4");
  await lab.server.run("rm /usr/local/bin/find");
  expect(faults).toEqual(
    expect.arrayContaining(["Checks on the server: No answer in 4 s.", "Drift: No answer in 4 s."]),
  );
});

let successor: Server;

const sendLetter = async (subject: string, server: Server) => {
  await lab.outsider.run(
    `swaks --server mailstead.example.com --from bob@example.net --to ann@example.com --h-Subject '${subject}'`,
  );
  await waitUntil("the letter is in the mailbox", () => server.run(`grep -rq '${subject}' /var/lib/mailstead/mail`));
};

const imap = async (command: string, folder = "INBOX") =>
  (
    await lab.outsider.run(
      `curl -sS -u ann@example.com:${PASSWORD} imaps://mailstead.example.com/${folder} -X '${command}'`,
    )
  ).stdout;

const uidsOf = async (subject: string, folder?: string) =>
  ((await imap(`UID SEARCH SUBJECT "${subject}"`, folder)).match(/\d+/g) ?? []).map(Number);

async function deleteLetter(subject: string) {
  await imap(`UID STORE ${await uidsOf(subject)} +FLAGS (\\Deleted)`);
  await imap("EXPUNGE");
}

test("a bare server gets the data before DNS moves, and afterwards the queue and the mail that came in between", async () => {
  const move = (step: string, from = lab.server) =>
    lab.operator.run(`mailstead move ${step} ${from.ipv4} --host-key '${from.hostKey}' --yes`, { reject: false });
  // These planted faults would get in the way.
  await lab.server.run(`umount --lazy /var/log && systemctl restart exim4 dovecot &&
    rm -r /var/lib/caddy/.local/share/caddy/certificates/*/www.example.com`);
  await sendLetter("Unwanted letter", lab.server);
  await imap("NOOP");

  successor = await lab.addServer({ ipv4: "192.0.2.11", ipv6: "2001:db8::11", debian: 13 });
  await provideImages(successor);
  await successor.run(
    `umask 077; cat >/root/.ssh/id_ed25519; echo '192.0.2.10 ${lab.server.hostKey}' >/root/.ssh/known_hosts`,
    { input: `${lab.sshPrivateKey.trim()}\n` },
  );
  const repository = "sftp:root@192.0.2.10:/srv/backups";
  configure(successor, repository);
  expect((await lab.operator.run("mailstead move skip --yes", { reject: false })).exitCode).toBe(2);
  expect((await up(lab)).all).toContain("it is not installed");
  expect((await up(lab, "--expect-no-changes")).all).toContain("with `mailstead move copy`");
  for (const name of ["mailstead.example.com", "mta-sts.example.com", "example.com"]) {
    expect((await lab.zones.get(name, "A")).rrdatas).toEqual([lab.server.ipv4]);
    expect((await lab.zones.get(name, "AAAA")).rrdatas).toEqual([lab.server.ipv6]);
  }
  for (const name of ["mailstead.example.com", "example.com"]) {
    expect((await lab.zones.get(name, "TXT")).rrdatas.join()).toMatch(/ip4:192.0.2.11 .*ip4:192.0.2.10 /);
  }

  expect(await move("finish", successor)).toMatchObject({ exitCode: 2 });
  expect((await move("copy")).all).toContain("Restored the blog example.com");
  expect((await successor.run("exim4 -bpc")).stdout).toBe("0");
  expect((await move("finish")).all).toContain("DNS still has the old server for mailstead.example.com");
  await sendLetter("Late letter", lab.server);
  const [seenByClients] = await uidsOf("Late letter");

  await waitUntil("the blog has started", () => successor.run("docker ps | grep ghost- | grep -F '(healthy)'"), {
    seconds: 90,
  });
  expect((await up(lab)).all).toContain("`mailstead move finish` can fetch");
  expect((await visit(lab, "https://example.com/kept/")).body).toContain("Kept post");
  expect((await successor.run(`cat ${PICTURE}`)).stdout).toBe("picture");
  await sendLetter("New letter", successor);
  expect((await uidsOf("New letter"))[0]).toBeGreaterThan(seenByClients);
  await imap(`UID MOVE ${await uidsOf("Kept letter")} Trash`);
  await deleteLetter("Unwanted letter");

  expect(await move("finish")).toMatchObject({ exitCode: 0 });
  expect((await lab.server.run("ss -Hltn 'sport = 25 or sport = 587 or sport = 993'")).stdout).toBe("");
  expect(await uidsOf("Late letter")).toHaveLength(1);
  expect(await uidsOf("letter")).toHaveLength(2);

  await lab.zones.set({ name: "slow.example.net", type: "A", ttl: 60, rrdatas: ["192.0.2.25"] });
  await successor.run("exim4 -qff");
  expect(await lab.receiver.waitFor(({ subject }) => subject === queued)).toMatchObject({
    clientAddress: "192.0.2.11",
    spf: "pass",
    dmarc: "pass",
  });
});

test("a mailbox is restored without the blog, and the blog without the mailbox", async () => {
  const restore = (flags: string) => lab.operator.run(`mailstead restore ${flags}`, { reject: false });
  await successor.run(`rm ${PICTURE}`);
  expect((await restore("")).exitCode).toBe(2);

  expect((await restore("--mailbox Ann@example.com --yes")).all).toBe("Restored the mail of ann@example.com.");
  expect([await uidsOf("Unwanted letter"), await uidsOf("Kept letter")]).toEqual([[expect.any(Number)], []]);
  await successor.run(`test ! -e ${PICTURE}`);

  await deleteLetter("Unwanted letter");
  expect((await restore("--blog example.com --yes")).all).toMatch(/^Restored the blog example.com[^\n]*$/);
  expect((await successor.run(`cat ${PICTURE}`)).stdout).toBe("picture");
  expect(await uidsOf("Unwanted letter")).toEqual([]);
});
