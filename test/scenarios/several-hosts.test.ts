// Two servers, with a stock Postfix as the rest of the world: it chooses among the MX records by itself.
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { type Lab, startLab } from "../lab/lab.ts";
import { send, up } from "../lab/owner.ts";
import { manageZone } from "../lab/pulumi/google-account.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import type { Server } from "../lab/server.ts";
import { waitUntil } from "../lab/wait.ts";
import { panicLog, swaks } from "./mail/clients.ts";
import { visit } from "./web-visitor.ts";

const POSTFIX = `
  echo 'postfix postfix/main_mailer_type select Internet Site' | debconf-set-selections
  apt-get update -qq && apt-get install -qq --no-install-recommends postfix
  postconf myhostname=sender.example.net smtp_{connect,helo,mail,rcpt,data_init,data_xfer,data_done,quit}_timeout=3s \\
    smtp_starttls_timeout=3s
  systemctl restart postfix`;

let lab: Lab;
let second: Server;
let sender: Server;

function configure(more = {}): void {
  const base = lab.baseConfig();
  const host = { hostname: "second.example.com", address: second.ipv4, hostKey: second.hostKey };
  const site = { redirect: "https://example.net/", host: host.hostname, www: false };
  lab.configure({
    ...base,
    "mailstead:contact": "ann@example.com",
    "mailstead:hosts": [...base["mailstead:hosts"], host],
    "mailstead:domains": [
      { name: "example.com", dns: "gcp", mail: "receive", takeOver: ["example.com"], spf: { all: "fail" } },
      { name: "example.org", dns: "gcp", site },
    ],
    "mailstead:mailboxes": [{ address: "ann@example.com", password: "correct horse" }],
    ...more,
  });
}

const sendNumbered = (first: number, last: number) =>
  sender.run(
    `for n in $(seq ${first} ${last}); do printf 'Subject: number %s\\n\\nHello.\\n' $n | sendmail -f x@example.net ann@example.com; done`,
  );

async function numbersIn(server: Server, folder: string): Promise<number[]> {
  const { stdout } = await server.run(`grep -rhoP 'Subject: number \\K\\d+' ${folder}`, { reject: false });
  return [...new Set(stdout.split("\n").filter(Boolean).map(Number))].sort((a, b) => a - b);
}
const inMailbox = () => numbersIn(lab.server, "/var/lib/mailstead/mail");
const range = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

beforeAll(async () => {
  lab = await startLab();
  [second, sender] = await Promise.all([
    lab.addServer({ ipv4: "192.0.2.11", debian: 13 }),
    lab.addServer({ ipv4: "192.0.2.12" }),
  ]);
  await lab.zones.set({ name: "11.2.0.192.in-addr.arpa", type: "PTR", ttl: 300, rrdatas: ["second.example.com."] });
  manageZone(lab.dir, "example.org");
  configure();
  await Promise.all([up(lab), sender.run(POSTFIX)]);
});
afterAll(() => lab?.stop());
stopAtFirstFailure();
afterEach(async ({ task }) => {
  if (task.result?.state !== "fail") return;
  for (const server of [lab.server, second]) console.error((await server.run("tail -n 20 /var/log/exim4/mainlog")).all);
});

test("each server signs for each domain, and passes SPF", async () => {
  for (const server of [lab.server, second]) {
    for (const domain of ["example.com", "example.org"]) {
      const verdict = { spf: "pass", dkim: [{ result: "pass", domain }] };
      expect(await send(lab, { from: `app@${domain}`, server })).toMatchObject(verdict);
    }
  }
});

test("each has an MX, in their order, and a site is on the server that it names", async () => {
  const mx = (await lab.zones.get("example.com", "MX"))?.rrdatas.toSorted();
  expect(mx).toEqual(["10 mailstead.example.com.", "20 second.example.com."]);
  expect((await lab.zones.get("example.org", "A"))?.rrdatas).toEqual([second.ipv4]);
  expect((await visit(lab, "https://example.org/a")).headers).toMatch(/location: https:\/\/example.net\/a/i);
});

test("a change that fails on the first server never reaches the second", async () => {
  const releases = () => second.run("ls -l --full-time /etc/mailstead/*/ /etc/mailstead/*/releases");
  const before = (await releases()).stdout;
  // Caddy's part of it is sound, and would be the second server's first step.
  configure({ "mailstead:contact": "new@example.net", "mailstead:exim": { main: "no_such_option = 1" } });
  const { exitCode, all } = await up(lab, "--continue-on-error", { reject: false });
  expect([exitCode === 0, /no_such_option/.test(all)]).toEqual([false, true]);
  expect((await lab.server.run("cat /etc/mailstead/caddy/current/Caddyfile")).stdout).toContain("new@example.net");
  expect((await releases()).stdout).toBe(before);
});

test("with the first server cut off in the middle of a stream, no message is lost", async () => {
  await sendNumbered(1, 10);
  await waitUntil("the first server has the first ten", async () => (await inMailbox()).length === 10);
  const stream = sendNumbered(11, 30);
  await lab.server.run("for link in $(ls /sys/class/net | grep -vx lo); do ip link set $link down; done");
  await stream;
  await sendNumbered(31, 40);

  // Once the sender's queue is empty, only our servers have the mail.
  await waitUntil("the sender has handed over everything", () => sender.run("postqueue -p | grep -q 'is empty'"), {
    seconds: 90,
  });
  expect(await numbersIn(second, "/var/spool/exim4/input")).toEqual(expect.arrayContaining(range(31, 40)));
  expect((await swaks(lab, { to: "unknown@example.com", server: second.ipv4 })).refusal).toMatch(/^550/);
  expect(await send(lab, { from: "app@example.com", server: second })).toMatchObject({ dmarc: "pass" });

  await lab.server.reboot();
  await waitUntil("all forty are in the mailbox", async () => {
    await lab.operator.run("mailstead queue flush --host second.example.com");
    return (await inMailbox()).length === 40;
  });
  expect(await inMailbox()).toEqual(range(1, 40));
  expect(await numbersIn(second, "/var/spool/exim4/input")).toEqual([]);
  expect([await panicLog(lab.server), await panicLog(second)]).toEqual(["", ""]);
});

test("a host with no data moves to a new server in one run, and has its certificates when that ends", async () => {
  const old = second;
  second = await lab.addServer({ ipv4: "192.0.2.13" });
  const addresses = async () => (await lab.zones.get("example.org", "A"))?.rrdatas;
  configure({ "mailstead:exim": { main: "no_such_option = 1" } });
  expect((await up(lab, "", { reject: false })).exitCode).not.toBe(0);
  expect(await addresses()).toEqual([old.ipv4]);

  configure();
  await up(lab);
  expect(await addresses()).toEqual([second.ipv4]);
  await lab.outsider.run("curl -sS https://example.org/");
  const { stdout } = await second.run(
    "openssl x509 -noout -issuer </var/lib/mailstead/certificates/second.example.com.pem",
  );
  expect(stdout).toContain("Pebble");
});
