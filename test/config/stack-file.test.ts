import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import YAML from "yaml";
import { parsePulumiConfig } from "../../config/stack-config.ts";
import { parseStackFile } from "../../config/stack-file.ts";
import { ENCRYPTED } from "../../config/values.ts";
import { argumentTypes } from "../../scripts/generate/argument-types.ts";
import { editorSchema, referencePage } from "../../scripts/generate/reference.ts";
import { HOST, HOST_KEY, settingsFor, stackFile, written } from "./example.ts";

const inRepo = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const read = (content: string | Buffer) => parseStackFile(Buffer.from(content), "Pulumi.test.yaml");
const yamlOf = (settings: object) => YAML.stringify(stackFile(settings));

function problemsIn(content: string | Buffer): string {
  try {
    read(content);
  } catch (error) {
    return error.message;
  }
  throw new Error("The file was accepted.");
}

const CLEAN = `config:
  mailstead:contact: ops@example.com
  mailstead:limits: { messageSize: 52428800 }
  mailstead:resolvers: ["[::1]:5353"]
  mailstead:hosts:
    - hostname: mail.example.com
      address: 192.0.2.10
      port: 2222
      ipv6: false
      hostKey: ${HOST_KEY}
  mailstead:domains:
    - name: example.com
      dns: gcp
    - { name: xn--bcher-kva.example, mail: none, parked: true }
`;

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["CR alone", CLEAN.replaceAll("\n", "\r")],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["capitals and a final dot", CLEAN.replace("name: example.com", "name: Example.COM.").replace("gcp", "GCP")],
  ["stray spaces", CLEAN.replace(/(ops@example.com|192.0.2.10|gcp)/g, '" $1\u00a0"')],
  ["yes and no", CLEAN.replace("true", "Yes").replace("false", "no")],
  ["numbers in quotes", CLEAN.replace("2222", '"2222"')],
  ...["50M", "50MB", "50 mb", "50MiB", "51200K"].map((size) => [size, CLEAN.replace("52428800", size)]),
  ["a key with a comment", CLEAN.replace(HOST_KEY, `${HOST_KEY} root@server`)],
  [
    "all of ssh-keyscan's output",
    CLEAN.replace(HOST_KEY, JSON.stringify(`# h:22 SSH-2.0\nh ssh-rsa AAAAB3\n[h]:2222 ${HOST_KEY}\n`)),
  ],
  ["an international name", CLEAN.replace("xn--bcher-kva", "Bücher")],
  ["one value for a list", CLEAN.replace('["[::1]:5353"]', '"[0::1]:5353"')],
  ["an empty block", CLEAN.replace("dns: gcp", "dns: gcp\n      spf:")],
  ["keys with no namespace", CLEAN.replace("mailstead:contact", "contact")],
])("%s means the same as the clean form", (_, content) => {
  expect(read(content)).toEqual(read(CLEAN));
});

test("Pulumi's form of the config means the same as the file", () => {
  const entries = Object.entries(YAML.parse(CLEAN).config).map(([key, value]) => [
    key,
    typeof value === "string" ? value : JSON.stringify(value),
  ]);
  expect(parsePulumiConfig(Object.fromEntries(entries), "test")).toEqual(read(CLEAN));
});

test("unknown keys, wrong values, duplicates and contradictions all come at once", () => {
  const domains = [
    { name: "example.com", parked: true },
    { name: "Example.com.", dns: "godaddy", dmark: {} },
    { dns: "gcp" },
  ];
  const file = `${yamlOf(written(domains))}  mailsted:prefix: x\n  mailstead:contact: ops\n`;
  expect(problemsIn(file).split("\n")).toEqual([
    "Pulumi.test.yaml has 8 problems:",
    '  line 18: "mailstead:contact" is set twice in one block. Merge the two.',
    '  mailsted:prefix: unknown setting. Did you mean "mailstead:prefix"?',
    '  contact: "ops" is not a plain mail address, such as ops@example.com.',
    '  domains[1].dns: "godaddy" is not a DNS mode. Use "gcp", "cloudflare", "route53", "rfc2136" or "manual".',
    '  domains[1].dmark: unknown setting. Did you mean "dmarc"?',
    expect.stringContaining("  domains[2].name: is missing. The domain"),
    "  domains[1].name: example.com is also in domains[0]. Merge the two, or correct one.",
    "  domains[0].parked: says that the domain sends nothing. Add mail: none, or delete parked.",
  ]);
});

test.each([
  [{ hostKey: "ssh-rsa AAAAB3NzaC1yc2E" }, "hostKey: is an RSA key"],
  [{ hostKey: "SHA256:abcdef" }, "hostKey: is a fingerprint"],
  [{ hostKey: HOST_KEY.slice(0, -8) }, "hostKey: is not a whole ssh-ed25519 key"],
  [{ address: "root@192.0.2.10" }, "address: .* The user and the port have settings of their own"],
  [{ ipv4: "2001:db8::1" }, "ipv4: .* is not an IPv4 address"],
  [{ ipv6: true }, "ipv6: needs one value"],
  [{ port: 70000 }, "port: 70000 is not a whole number from 1 to 65535"],
  [{ user: "a; reboot" }, "user: .* is not a user name"],
  [{ privateKey: "x", agent: true }, "agent: is not tried when privateKey is set"],
  [{ bastion: { address: "b.test" } }, "bastion.hostKey: is missing"],
])("the host setting %j is refused", (host, message) => {
  expect(problemsIn(yamlOf(written(undefined, { hosts: [{ ...HOST, ...host }] })))).toMatch(
    new RegExp(`hosts\\[0\\].${message}`),
  );
});

test.each([
  ...[
    "https://example.com",
    "example.com/x",
    "a b.com",
    "ex%61mple.com",
    "${run{x}}.com",
    "-a.com",
    "com",
    "192.0.2.1",
    "*.example.com",
  ].map((name) => [{ name }, "name: .* is not a domain name"]),
  [{ spf: "fail" }, "spf: needs settings below it, like \\{ all: … \\}"],
  [{ spf: { terms: ["include.x.test"] } }, "spf.terms\\[0\\]: .* is not an SPF term"],
  [{ spf: { terms: "mx ~all", all: "fail" } }, "spf.all: contradicts ~all"],
  [{ mailHost: "mail.example.net" }, "mailHost: mail.example.net is not in example.com"],
  [{ cloudDns: { create: true } }, 'cloudDns: needs dns: "gcp"'],
  [{ mail: "none", dmarc: { policy: "reject" } }, "dmarc: has no effect with mail: none"],
  [{ tlsRpt: { reportsTo: "a@example.com" } }, 'tlsRpt.reportsTo: unknown setting. Did you mean "reportTo"'],
  [{ dmarc: { reportTo: "a@example.com; p=none" } }, "dmarc.reportTo\\[0\\]: .* is not a plain mail address"],
])("the domain setting %j is refused", (domain, message) => {
  expect(problemsIn(yamlOf(written([{ name: "example.com", ...domain }])))).toMatch(
    new RegExp(`domains\\[0\\].${message}`),
  );
});

test.each([
  ["", 'no settings under "config:"'],
  ["config:\n\ta: 1", "line 2: has a tab"],
  [CLEAN.replace("port: ", "port:\u00a0"), "line 8: has a tab or a no-break space"],
  [CLEAN.replace("}", ""), "Check the indentation and the quotes"],
  [Buffer.from([0x63, 0xe9, 0x3a]), "not UTF-8"],
  [`${CLEAN}mailstead:prefix: mx`, 'mailstead:prefix: is outside "config:"'],
  [`${CLEAN}#${" ".repeat(1 << 20)}`, "larger than the limit of 1 MB"],
  [
    `a0: &a0 [x]\n${Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`).join("\n")}`,
    "aliases cannot be followed",
  ],
])("a file that cannot be used says why (%#)", (content, message) => {
  expect(problemsIn(content)).toContain(message);
});

test("1,000 domains are taken, and more get one short refusal", () => {
  const domains = (length: number) => Array.from({ length }, (_, index) => ({ name: `d${index}.test` }));
  expect(settingsFor(domains(1000)).domains).toHaveLength(1000);
  expect(problemsIn(yamlOf(written(domains(1001))))).toMatch(/1 problem:\n.*has 1001 entries, and the limit is 1000/);
});

test("an encrypted value is accepted, and no message repeats a secret", () => {
  expect(
    read(yamlOf(written(undefined, { hosts: [{ ...HOST, privateKey: { secure: "v1:abc" } }] }))).hosts[0]?.privateKey,
  ).toBe(ENCRYPTED);
  const hosts = [
    { ...HOST, privateKeyPassword: 271828, privatKey: "271828", hostKey: "-----BEGIN PRIVATE KEY----- 271828" },
  ];
  expect(problemsIn(yamlOf(written(undefined, { hosts })))).not.toContain("271828");
});

test("the example fails until it is filled in, and has no salt", () => {
  const example = inRepo("Pulumi.prod.yaml");
  expect(problemsIn(example)).toMatch(
    /3 problems:\n {2}gcp:project: fill this in.*\n.*address: fill this in.*\n.*hostKey: fill this in/,
  );
  expect(example).not.toContain("encryptionsalt");
  const filled = example.replace("hostKey: FILL-IN", `hostKey: ${HOST_KEY}`).replaceAll(": FILL-IN", ": somewhere");
  expect(read(filled).domains.map(({ dns }) => dns)).toEqual(["gcp", "manual"]);
});

test("the editor schema and the reference page are current (npm run generate)", () => {
  expect(inRepo("mailstead.schema.json")).toBe(editorSchema());
  expect(inRepo("docs/configuration.md")).toBe(referencePage());
  expect(inRepo("components/arguments.ts")).toBe(argumentTypes());
});
