// From a bare server and the checkout's example file to mail that verifies, by the commands that `init` prints.
import fs from "node:fs";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { readStackFile } from "../../config/stack-file.ts";
import { ACME_DIRECTORY } from "../lab/authority.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { enterChecklist, send } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { waitUntil } from "../lab/wait.ts";
import { zoneLines } from "./evidence.ts";

const EXAMPLE = new URL("../../Pulumi.prod.yaml", import.meta.url);
const INIT = "mailstead init --address 192.0.2.10 --domain example.com --domain example.org --contact ops@example.com";

const DOWN = "\u001b[B";

let lab: Lab;
let steps: string[];
const stackFile = () => fs.readFileSync(`${lab.operator.projectDir}/Pulumi.prod.yaml`, "utf8");

beforeAll(async () => {
  lab = await startLab({ debian: 13 });
  fs.copyFileSync(EXAMPLE, `${lab.operator.projectDir}/Pulumi.prod.yaml`);
  await lab.operator.run("pulumi stack init prod");
  await lab.zones.set({ name: "example.org", type: "MX", ttl: 300, rrdatas: ["0 org.mail.protection.outlook.com."] });
  await lab.zones.remove("example.org", "TXT");
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

/** Runs init on a pseudo-terminal in the folder `asked`, and types each answer when its question shows. */
async function atTerminal(answers: Record<string, string>) {
  const { prefix, env } = lab.operator.entrance();
  const line = "stty cols 160 rows 50 && mkdir -p asked && cd asked && mailstead init --stack asked";
  const [file, ...args] = [...prefix, "timeout", "60", "script", "-qec", line, "/dev/null"];
  const session = execa(file, args, { env: { ...env, TERM: "xterm" }, extendEnv: false, reject: false });
  let screen = "";
  session.stdout.on("data", (chunk) => {
    screen += chunk;
  });
  for (const [question, keys] of Object.entries(answers)) {
    await waitUntil(`init asks for ${question}`, () => screen.includes(question));
    session.stdin.write(keys);
  }
  return session;
}

test("at a terminal init asks, and Enter alone does not accept the host key", async () => {
  const folder = `${lab.operator.projectDir}/asked`;
  const server = { "server's address": "192.0.2.10\r", "SSH user": "deploy\r", "SSH port": "\r" };
  const refused = await atTerminal({ ...server, "the same?": "\r" });
  expect([refused.exitCode, fs.readdirSync(folder)]).toEqual([1, []]);

  const accepted = await atTerminal({
    ...server,
    "the same?": "y",
    "Your domains": "example.com, example.org\r",
    "name in mail": "\r",
    "mail address": "ops\r",
    "not a plain mail address": "@example.com\r",
    // Both receiving and a site, but Enter alone does not move its mail away from Google.
    "to do for example.com?": `${DOWN.repeat(3)}\r`,
    "Move its incoming mail": "\r",
    "The site of example.com": `${DOWN.repeat(2)}\r`,
    "address or port": "3000\r",
    "to do for example.org?": `${DOWN}\r`,
    "MX org.mail.protection.outlook.com now": "y",
    "Mailboxes at example.org": "ann bob\r",
  });
  expect(accepted.exitCode).toBe(0);
  const [, select, ...rest] = accepted.stdout.split("Next:")[1].split("\r\n");
  const passwords = rest.filter((step) => step.includes("--secret"));
  for (const step of [select, ...passwords])
    await lab.operator.run(`cd asked && ${step}`, { input: "a long password" });

  // Pulumi has rewritten the file by now, and the examples must still be where they work.
  const file = `${folder}/Pulumi.asked.yaml`;
  const edited = fs.readFileSync(file, "utf8").replace(/# (?=(spf|dmarc|mailstead:backup|mailstead:logins): )/g, "");
  fs.writeFileSync(file, edited);
  for (const [step] of edited.matchAll(/pulumi config set --secret .*/g)) {
    await lab.operator.run(`cd asked && ${step}`, { input: "a long password" });
  }
  await lab.operator.run("cd asked && mailstead plan && pulumi stack rm --yes --preserve-config");
  expect(await readStackFile(file)).toMatchObject({
    mailboxes: [{ address: "ann@example.org" }, { address: "bob@example.org" }],
    logins: [{ name: "app" }],
    backup: {},
    contact: "ops@example.com",
    hosts: [{ hostname: "mailstead.example.com", user: "deploy", port: 22, hostKey: lab.server.hostKey }],
    domains: [
      {
        name: "example.com",
        mail: "send",
        site: { proxy: "http://127.0.0.1:3000" },
        takeOver: [],
        spf: { all: "fail" },
      },
      { name: "example.org", mail: "receive", takeOver: ["example.org"] },
    ],
  });
});

test("init trusts the host key only with the fingerprint from the server's console", async () => {
  const before = stackFile();
  const unconfirmed = await lab.operator.run(INIT, { reject: false });
  expect([unconfirmed.exitCode, stackFile()]).toEqual([2, before]);

  const atConsole = await lab.server.run(/ssh-keygen .*/.exec(unconfirmed.stderr)?.[0] ?? "false");
  const fingerprint = atConsole.stdout.split(" ")[1];
  expect(unconfirmed.stderr).toContain(fingerprint);

  const { stdout } = await lab.operator.run(`${INIT} --fingerprint ${fingerprint}`);
  expect(stdout).toContain("example.com gets its mail at Google Workspace");
  expect(stdout).toContain("example.org gets its mail at Microsoft 365");
  expect(stdout).not.toMatch(/Warning|Error/);
  expect(stackFile()).toContain(/^encryptionsalt: .*/m.exec(before)?.[0]);
  steps = stdout.split("Next:\n")[1].split("\n");
});

test("the commands that it prints lead to mail that verifies, and what worked is as it was", async () => {
  const before = await zoneLines(lab, "example.com");
  const [select, plan, up, checklist, check, testMail] = steps;
  await lab.operator.run(select);
  // The one thing that a real user would not type: Let's Encrypt is out of the lab's reach.
  await lab.operator.run(`pulumi config set --path mailstead:acme.directory ${ACME_DIRECTORY}`);
  expect((await lab.operator.run(plan)).stdout).toContain("add    TXT   _dmarc.example.com");
  await lab.operator.run(`${up} --yes --skip-preview`);
  await enterChecklist(lab, (await lab.operator.run(checklist)).stdout);
  // The timer would ask for the certificates within a minute.
  await waitUntil("Caddy has its certificates", async () => {
    await lab.server.run("systemctl start mailstead-certificates");
    return lab.outsider.run("curl -fsS -m 5 https://mta-sts.example.{com,org}/.well-known/mta-sts.txt");
  });
  await lab.operator.run(`${check} --timeout 60`);
  await lab.operator.run(testMail);

  const verified = (domain) => ({ spf: "pass", dkim: [{ result: "pass", domain }], dmarc: "pass" });
  const testMessage = await lab.receiver.waitFor(({ rcptTo }) => rcptTo.includes("ops@example.com"));
  expect(testMessage).toMatchObject({ spf: "pass", dkim: [{ result: "pass" }], dmarc: "pass" });
  for (const domain of ["example.com", "example.org"])
    expect(await send(lab, { from: `app@${domain}` })).toMatchObject(verified(domain));

  const after = await zoneLines(lab, "example.com");
  expect(after).toEqual(expect.arrayContaining(before.filter((line) => !line.includes("v=spf1"))));
  expect(after.join("\n")).toMatch(/"v=DMARC1; p=none[\s\S]*include:_spf.google.com ~all"/);
  expect((await zoneLines(lab, "example.org")).join("\n")).toContain('ip6:2001:db8::10 ?all"');
});
