// A manual domain moves from Google to us, its host is renamed, and it moves back. All the while a sender that
// honours MTA-STS writes to it, and every paste comes after the sender has tried again.
import fs from "node:fs";
import path from "node:path";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import type { Plan } from "../../dns/record.ts";
import { letTimePass } from "../lab/clock.ts";
import { PROGRAMS } from "../lab/enclosure.ts";
import type { RunResult } from "../lab/host.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { enterChecklist, submit, up } from "../lab/owner.ts";
import type { Attempt } from "../lab/programs/send-steadily.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { waitUntil } from "../lab/wait.ts";
import { arrived, logged, panicLog, swaks } from "./mail/clients.ts";

const [GOOGLE, OLD, NEW] = ["smtp.google.com", "old.example.com", "mx.example.org"];
const ANN = { address: "ann@example.org", password: "correct horse" };
const APP = "app@example.com";
const MAX_RUNS = 4;

let lab: Lab;
let sender: Promise<RunResult>;
const inLab = (name: string): string => path.join(lab.dir, name);

function configure(hostname: string, mail: "send" | "receive"): void {
  const base = lab.baseConfig();
  const receiving = { takeOver: "example.org", aliases: { away: "friend@example.net" } };
  lab.configure({
    ...base,
    "mailstead:outputs": "full",
    "mailstead:hosts": [{ ...base["mailstead:hosts"][0], hostname }],
    "mailstead:domains": [
      { name: "example.com", dns: "gcp", mailHost: false, mtaSts: { mode: "none" } },
      { name: "example.org", mail, mtaSts: { mode: "enforce" }, ...(mail === "receive" && receiving) },
    ],
    "mailstead:mailboxes": mail === "receive" ? [ANN] : [],
  });
}

function attempts(): Attempt[] {
  const lines = fs.readFileSync(inLab("attempts"), "utf8").split("\n").slice(0, -1);
  return lines.map((line) => JSON.parse(line));
}

/** The first attempt that began after this call. No attempt so far may have been refused or blocked. */
async function nextAttempt(): Promise<Attempt> {
  const index = attempts().length + 1;
  const attempt = await waitUntil("the sender has tried again", () => attempts()[index]);
  expect(attempts().filter(({ result }) => result === "refused" || result === "blocked")).toEqual([]);
  return attempt;
}

async function awaitCertificate(name: string): Promise<void> {
  const issuer = `openssl x509 -noout -issuer -ext subjectAltName -in /var/lib/mailstead/certificates/${name}.pem`;
  await waitUntil(`${name} has its certificate`, async () => {
    const { stdout } = await lab.server.run(
      `systemctl reset-failed; systemctl start mailstead-certificates; ${issuer}`,
    );
    return stdout.includes("Pebble") && stdout.includes(name);
  });
}

async function outputs(): Promise<{ dnsChecklist: string; dnsRecords: Plan }> {
  return JSON.parse((await lab.operator.run("pulumi stack output --json")).stdout);
}

/** After a first `up`, does as the stack says until the MX is `target`. Until then, each attempt ends as `meanwhile`. */
async function followUntilMx(target: string, hostname: string, meanwhile: Partial<Attempt>): Promise<void> {
  for (let run = 1; run <= MAX_RUNS; run += 1) {
    expect(await nextAttempt()).toMatchObject(meanwhile);
    const { dnsChecklist, dnsRecords } = await outputs();
    const pasted = await enterChecklist(lab, dnsChecklist);
    if ((await lab.zones.get("example.org", "MX"))?.rrdatas.join().endsWith(` ${target}.`)) return;

    expect(await nextAttempt()).toMatchObject(meanwhile);
    if (pasted === 0 && dnsRecords.domains.some(({ waiting }) => waiting?.some(({ until }) => until))) {
      await awaitCertificate(hostname);
      await letTimePass(lab, 3);
    }
    await up(lab);
  }
  throw new Error(`The checklist never asked for the MX ${target}.`);
}

async function inMailbox(): Promise<string[]> {
  const { stdout } = await lab.server.run("grep -rhoP '^Subject: \\K.*' /var/lib/mailstead/mail", { reject: false });
  return stdout.split("\n");
}

beforeAll(async () => {
  lab = await startLab();
  configure(OLD, "send");
  await up(lab);
  await enterChecklist(lab, (await outputs()).dnsChecklist);
  await waitUntil("the policy is served", async () => {
    await lab.server.run("systemctl reset-failed; systemctl start mailstead-certificates");
    return lab.outsider.run("curl -fsS https://mta-sts.example.org/.well-known/mta-sts.txt");
  });
  fs.writeFileSync(inLab("attempts"), "");
  const program = ["node", path.join(PROGRAMS, "send-steadily.ts"), ANN.address, inLab("attempts"), inLab("stop")];
  sender = lab.operator.run(program, { seconds: 1500, reject: false });
  expect(await nextAttempt()).toMatchObject({ result: "delivered", mx: GOOGLE, mode: "enforce" });
});
afterAll(() => lab?.stop());
stopAtFirstFailure();
afterEach(async ({ task }) => {
  if (task.result?.state !== "fail") return;
  console.error(attempts().slice(-3), (await outputs()).dnsChecklist);
  console.error((await lab.server.run("tail -n 10 /var/log/exim4/mainlog")).all);
});

test("until the MX has moved here, all mail goes to Google, ours too, and doctor says what up said", async () => {
  configure(OLD, "receive");
  const { all } = await up(lab);
  await arrived(lab, await submit(lab, { from: APP, to: ANN.address }));

  const { checks } = JSON.parse((await lab.operator.run("mailstead doctor --json", { reject: false })).stdout);
  const advice = checks.filter(({ subject }) => subject === "Next step");
  expect(advice).toMatchObject([{ group: "example.org", verdict: "warning" }]);
  expect(all).toContain(`example.org: ${advice[0].message}`);

  await followUntilMx(OLD, OLD, { result: "delivered", mx: GOOGLE });
});

test("from the paste on it comes here, with no further up", async () => {
  expect(await nextAttempt()).toMatchObject({ result: "delivered", mx: OLD, mode: "enforce" });
  const own = await submit(lab, { from: APP, to: ANN.address });
  await waitUntil("our own mail is in the mailbox", async () => (await inMailbox()).includes(own));
});

test("a renamed host keeps its resources, and answers to its former name until the MX has the new one", async () => {
  const forwarded = await arrived(lab, (await swaks(lab, { to: "away@example.org" })).subject);
  configure(NEW, "receive");
  await up(lab);

  // The address was signed with the seed of before.
  const bounce = await swaks(lab, { to: forwarded.mailFrom, envelope: "<>", server: OLD });
  expect(bounce.refusal).toBe("");
  await arrived(lab, bounce.subject);
  await lab.outsider.run(["curl", "-fsS", "-u", `${ANN.address}:${ANN.password}`, `imaps://${OLD}/`]);
  const nameless = `openssl s_client -noservername -verify_return_error -verify_hostname ${OLD} -connect ${OLD}`;
  await lab.outsider.run(`${nameless}:993 </dev/null && ${nameless}:465 </dev/null`);

  await followUntilMx(NEW, NEW, { result: "delivered", mx: OLD });
  expect(await nextAttempt()).toMatchObject({ result: "delivered", mx: NEW, mode: "enforce" });
});

test("destroy says what to do first and how long to wait, and changes nothing unless told to", async () => {
  const { exitCode, stderr } = await lab.operator.run("mailstead destroy", { reject: false });
  expect(stderr).toMatch(/WARNING.*example\.org: set mail to send.*mtaSts\.mode to none.*7 days.*Add --yes/s);
  expect(exitCode).toBe(2);
});

test("on the way back, mail waits for the MX, ours too, and the health check says so", async () => {
  configure(NEW, "send");
  await up(lab);
  const own = await submit(lab, { from: APP, to: ANN.address });
  await logged(lab, `== ${ANN.address} .*defer`);
  const health = async () => (await lab.server.run("/etc/mailstead/upkeep/current/checks one moves")).stdout;
  expect(await health()).toMatch(/^failed\tMX example\.org\t.*mailstead checklist/);

  await followUntilMx(GOOGLE, NEW, { result: "deferred", mx: NEW });
  expect(await nextAttempt()).toMatchObject({ result: "delivered", mx: GOOGLE, mode: "enforce" });
  await lab.server.run("exim4 -qf");
  await arrived(lab, own);
  expect(await health()).toBe("");
});

test("every message is in the mailbox or at Google", async () => {
  fs.writeFileSync(inLab("stop"), "");
  expect(await sender).toMatchObject({ exitCode: 0 });
  const kept = new Set([...(await inMailbox()), ...lab.receiver.messages().map(({ subject }) => subject)]);
  expect(attempts().filter(({ subject }) => !kept.has(subject))).toEqual([]);
  expect(attempts().filter(({ result }) => result === "refused" || result === "blocked")).toEqual([]);
  expect(await panicLog(lab.server)).toBe("");
});

test("destroy --yes warns, and goes on", async () => {
  const { stderr } = await lab.operator.run("mailstead destroy --yes");
  expect(stderr).toMatch(/WARNING.*example\.org: .*from now.*Done\./s);
});
