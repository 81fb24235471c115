import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import YAML from "yaml";
import { planFindings } from "../../cli/init/next-steps.ts";
import { draftFile } from "../../cli/init/stack-draft.ts";
import { describeSurvey, surveyDomain } from "../../cli/init/survey.ts";
import { HOST_KEY, stackFile, written } from "../config/example.ts";
import { GOOGLE, World } from "../dns/world.ts";
import { newcomer, sshServer } from "./newcomer.ts";

const inRepo = (name: string) => readFileSync(new URL(`../../${name}`, import.meta.url), "utf8");
const INIT = ["init", "--domain", "example.com", "--contact", "ops@example.com"];
const KNOWN_SERVER = ["--address", "127.0.0.1", "--host-key", HOST_KEY];
const SALT = "encryptionsalt: v1:abc=:v1:def:ghi==\n";

test("an empty folder becomes a project whose settings tighten nothing", async () => {
  const [server, user] = [await sshServer("ecdsa", "ed25519"), await newcomer(new World(GOOGLE))];
  const { fingerprint, key } = server.keys[1];
  const cloud = ["--gcp-domain", "Bücher.example", "--gcp-project", "my-project"];
  const { exitCode, stdout } = await user.run(...INIT, ...cloud, ...server.flags, "--fingerprint", fingerprint);

  expect(exitCode).toBe(0);
  expect(stdout).toContain("Pulumi needs the package mailstead in this folder");
  expect(stdout).toMatch(
    /Google Workspace[\s\S]*Run ssh-add[\s\S]*pulumi stack select --create prod\n {2}mailstead plan\n {2}pulumi up/,
  );
  expect(user.list()).toEqual(["Pulumi.prod.yaml", "Pulumi.yaml", "index.mjs"]);
  const { description: _, ...ours } = YAML.parse(inRepo("Pulumi.yaml").replace("./", "mailstead/dist/"));
  expect(YAML.parse(user.read("Pulumi.yaml"))).toEqual({ ...ours, main: "index.mjs" });
  expect(user.settings().hosts).toMatchObject([{ hostname: "mailstead.example.com", hostKey: key }]);
  expect(YAML.parse(user.read()).config["mailstead:domains"]).toEqual([
    { name: "example.com", dns: "manual" },
    { name: "xn--bcher-kva.example", dns: "gcp" },
  ]);

  const [stricter] = user.settings(user.read().replace(/# (?=(spf|dmarc): )/g, "")).domains;
  expect(stricter).toMatchObject({ spf: { all: "fail" }, dmarc: { policy: "reject" } });
});

test("a host key is taken only with its fingerprint", async () => {
  const [server, user] = [await sshServer("ed25519", "ecdsa"), await newcomer(new World(GOOGLE))];
  const [best, other] = server.keys;
  const unconfirmed = await user.run(...INIT, ...server.flags);
  expect(unconfirmed).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(best.fingerprint) });
  const wrong = await user.run(...INIT, ...server.flags, "--fingerprint", `SHA256:${"A".repeat(43)}`);
  expect(wrong).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("The host key is not SHA256:AAA") });
  const onlyRsa = await user.run(...INIT, ...(await sshServer("rsa")).flags);
  expect(onlyRsa).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("no Ed25519 or ECDSA host key") });
  expect(user.list()).toEqual([]);

  await user.run(...INIT, ...server.flags, "--fingerprint", `256 ${other.fingerprint} root@box (ECDSA)`);
  expect(user.settings().hosts[0].hostKey).toBe(other.key);
});

test("the stack file goes where the project keeps them", async () => {
  const user = await newcomer(new World(GOOGLE), { "Pulumi.yml": "name: mine\nstackConfigDir: stacks\n" });
  await user.run(...INIT, ...KNOWN_SERVER, "--stack", "team/mine/live");
  expect(user.list()).toEqual(["Pulumi.yml", "stacks"]);
  expect(user.settings(user.read("stacks/Pulumi.live.yml")).contact).toBe("ops@example.com");
});

test("with no terminal, all the missing flags are named at once", async () => {
  const { exitCode, stderr } = await (await newcomer(new World())).run("init", "--gcp-domain", "example.com");
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining("add --address, --contact and --gcp-project.")]);
});

test("nothing is written when DNS does not answer, or a file of the user's is in the way", async () => {
  const world = new World(GOOGLE);
  world.failing.add("example.com MX");
  const [blind, crowded] = [await newcomer(world), await newcomer(new World(), { "index.mjs": "mine" })];
  expect(await blind.run(...INIT, ...KNOWN_SERVER)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("SERVFAIL"),
  });
  expect((await crowded.run(...INIT, ...KNOWN_SERVER)).stderr).toContain("index.mjs of its own");
  expect([blind.list(), crowded.list(), crowded.read("index.mjs")]).toEqual([[], ["index.mjs"], "mine"]);
});

const drafted = (existing: string) => draftFile(existing, "Pulumi.prod.yaml", ["Heading"], stackFile(written()).config);

test.each([
  ["the example", inRepo("Pulumi.prod.yaml"), {}],
  ["the example after stack init", inRepo("Pulumi.prod.yaml") + SALT, YAML.parse(SALT)],
  ["the example from Windows", (SALT + inRepo("Pulumi.prod.yaml")).replaceAll("\n", "\r\n"), YAML.parse(SALT)],
  [
    "a key service",
    "secretsprovider: gcpkms://k\nencryptedkey: abc\n",
    { secretsprovider: "gcpkms://k", encryptedkey: "abc" },
  ],
  ["an empty block", "config: {}\n", {}],
  ["an empty key", "config:\n", {}],
  ["only a comment", "# mine\n", {}],
])("a stack is written over %s, and its secrets provider stays", (_, existing, rest) => {
  expect(YAML.parse(drafted(existing).text)).toEqual({ ...rest, ...stackFile(written()) });
});

test("other settings and their comments stay", () => {
  const mine =
    "  # mine\n  mailstead:prefix: mx\n  other:token:\n    secure: v1:abc\n  mailstead:contact: ops@example.com\n";
  const { text, settings } = drafted(`config:\n${mine}`);
  expect([text, settings.prefix]).toEqual([expect.stringContaining(mine), "mx"]);
});

test.each([
  ["an edited example", inRepo("Pulumi.prod.yaml").replace("example.org\n", "mine.org\n"), "hosts or domains of yours"],
  ["an example with a comment added", `${inRepo("Pulumi.prod.yaml")}# to do\n`, "hosts or domains of yours"],
  ["a key with no namespace", "config:\n  domains: [{ name: a.example }]\n", "hosts or domains of yours"],
  ["another contact", "config:\n  mailstead:contact: me@example.com\n", "another mailstead:contact"],
  ["broken YAML", "config: [", "not a stack file"],
  ["other text", "my notes", "not a stack file"],
])("%s is left alone", (_, existing, message) => {
  expect(() => drafted(existing)).toThrow(message);
});

test.each([
  [{ "example.com MX": ["1 aspmx.l.google.com", "10 aspmx2.googlemail.com"] }, "gets its mail at Google Workspace"],
  [{ "example.com MX": "0 example-com.mail.protection.outlook.com" }, "gets its mail at Microsoft 365"],
  [{ "example.com MX": "0 example-com.k-v1.mx.microsoft" }, "gets its mail at Microsoft 365"],
  [
    { "example.com MX": "5 filter.example.net", "example.com TXT": "v=spf1 include:spf.protection.outlook.com -all" },
    "at filter.example.net, and that stays so. It sends through Microsoft 365.",
  ],
  [{ "example.com MX": "1 smtp.notgoogle.com" }, "gets its mail at smtp.notgoogle.com"],
  [{ "example.com MX": "0 ." }, "takes no mail"],
  [{ "example.com NS": "ns.example.net" }, "has no MX record"],
  [{}, "is not in DNS"],
])("%j is described", async (records, words) => {
  expect(describeSurvey(await surveyDomain("example.com", new World(records).resolver()))[0]).toContain(words);
});

test("text from DNS stays in its comment", async () => {
  const hostile = "v=spf1 a\n  mailstead:prefix: evil\r\u2028\u001b[2J";
  const user = await newcomer(new World({ "example.com TXT": hostile }));
  const { stdout } = await user.run(...INIT, ...KNOWN_SERVER);
  expect(user.read()).toContain("evil");
  expect(user.settings().prefix).toBe("mailstead");
  expect((stdout + user.read()).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Zl}]/u);
});

const EXAMPLE_LINE = /^( +)# (?=[a-z][\w:]*: )/;

/** The file with the examples that `isWanted` picks uncommented, and a password for each FILL-IN in them. */
function uncommented(text: string, isWanted: (line: string) => boolean = () => true) {
  const lines = text.split("\n").map((line) => (isWanted(line) ? line.replace(EXAMPLE_LINE, "$1") : line));
  return lines.join("\n").replaceAll("FILL-IN", "a long password");
}

async function planErrors(settings, world: World) {
  const findings = await planFindings(settings, HOST, world.resolver());
  return findings.filter(({ level }) => level === "error").map(({ message }) => message);
}

const HOST = { hostname: "mailstead.example.com", ipv4: "192.0.2.10", ipv6: false };
const IN_USE = { ...GOOGLE, "example.com A": "198.51.100.7", "www.example.com A": "198.51.100.7" };
const initWith = (contact: string) => ["init", "--domain", "example.com", "--contact", contact, ...KNOWN_SERVER];

test.each([
  ["ops@example.com", []],
  ["Ops+x@example.com", []],
  ["me@gmail.com", []],
  ["me@example.net", ["--mailbox", "ann@example.com", "--take-over", "example.com,www.example.com"]],
  ["me@gmail.com", ["--receive", "example.com", "--take-over", "example.com,www.example.com"]],
])("with the contact %s and %j, the examples work when uncommented", async (contact, flags) => {
  const world = new World(IN_USE);
  const user = await newcomer(world);
  await user.run(...initWith(contact), ...flags);
  const text = user.read();

  const all = user.settings(uncommented(text));
  expect(all).toMatchObject({ outputs: "brief", backup: {}, logins: [{ name: "app" }], mailboxes: [{}] });
  expect(all.domains).toMatchObject([{ mail: "receive", site: { ghost: {} }, spf: { all: "fail" } }]);
  expect(await planErrors(all, world)).toEqual([]);

  // The comments say that these go together.
  const together = /mail: receive|catchAll|mailstead:mailboxes/;
  const before = user.settings(uncommented(text, () => false));
  const examples = text.split("\n").filter((line) => EXAMPLE_LINE.test(line));
  for (const example of examples) {
    const isWanted = (line: string) => line === example || (together.test(example) && together.test(line));
    expect(user.settings(uncommented(text, isWanted)), example).not.toEqual(before);
  }
});

test("flags say which domains receive and which have a site, and nothing is taken over unasked", async () => {
  const world = new World(IN_USE);
  const user = await newcomer(world);
  const { stdout } = await user.run(
    ...[...INIT, ...KNOWN_SERVER, "--domain", "a.example,b.example,c.example", "--mailbox", "Ann@example.com"],
    ...["--receive", "a.example", "--site", "example.com=ghost", "--site", "a.example=static:./my site"],
    ...["--site", "b.example=proxy:3000", "--site", "c.example=redirect:https://example.com/?a=b"],
  );
  const settings = user.settings(uncommented(user.read(), () => false));

  expect(settings.domains).toMatchObject([
    { mail: "receive", site: { ghost: {} }, takeOver: [] },
    { mail: "receive", catchAll: ["ops@example.com"], site: { static: "./my site" } },
    { mail: "send", site: { proxy: "http://127.0.0.1:3000" } },
    { mail: "send", site: { redirect: "https://example.com/?a=b" } },
  ]);
  expect(settings.mailboxes.map(({ address }) => address)).toEqual(["ops@example.com", "ann@example.com"]);
  expect(stdout).toContain(
    "pulumi config set --secret --path 'mailstead:mailboxes[1].password' # a new password for ann@",
  );
  expect(stdout).toContain("The site of a.example cannot be made from");
  expect(stdout + user.read()).not.toContain("stays so");
  expect((await planErrors(settings, world)).join()).toContain("example.com already has MX");
});

test.each([
  [["--receive", "exampel.com"], "exampel.com is not one of the domains"],
  [["--mailbox", "ann@example.org"], "example.org is not one of the domains"],
  [["--mailbox", "ann+x@example.com"], "has no + in it"],
  [["--take-over", "mail.example.com"], "mail.example.com is not one of the domains"],
  [["--site", "example.org=ghost"], "example.org is not one of the domains"],
  [["--site", "example.com"], "Write DOMAIN=ghost"],
  [["--site", "example.com=static:"], "Write DOMAIN=ghost"],
  [["--site", "example.com=ghost:6"], "Write DOMAIN=ghost"],
  [["--site", "example.com=proxy:a b"], "an address with no path"],
  [["--site", "example.com=ghost", "--site", "EXAMPLE.com=proxy:80"], "only one site"],
  [["--site", "example.com=redirect:https://www.example.com"], "leads back to this site"],
])("%j is refused, and nothing is written", async (flags, message) => {
  const user = await newcomer(new World(GOOGLE));
  const result = await user.run(...INIT, ...KNOWN_SERVER, ...flags);
  expect([result.exitCode, result.stderr, user.list()]).toEqual([2, expect.stringContaining(message), []]);
});

test("a contact at Gmail is told that no reports will come, unless the domain can pass them on", async () => {
  const [sender, receiver] = [await newcomer(new World(GOOGLE)), await newcomer(new World())];
  expect((await sender.run(...initWith("me@gmail.com"))).stdout).toContain("no DMARC reports, because gmail.com");
  expect((await receiver.run(...initWith("me@gmail.com"), "--receive", "example.com")).stdout).not.toContain("reports");
  expect(receiver.settings().domains[0].dmarc.reportTo).toEqual(["postmaster@example.com"]);
});

test("a file's own outputs setting stays, and no example repeats a setting that it has", async () => {
  const mine = "config:\n  mailstead:outputs: full\n  mailstead:backup: { repository: /srv/b, password: a long one }\n";
  const user = await newcomer(new World(GOOGLE), { "Pulumi.prod.yaml": mine });
  await user.run(...INIT, ...KNOWN_SERVER);
  expect(user.settings(uncommented(user.read()))).toMatchObject({ outputs: "full", backup: { repository: "/srv/b" } });
});
