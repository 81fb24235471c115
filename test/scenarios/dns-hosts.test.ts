// Three domains on Google Workspace in one stack, each at another DNS host. Every step compares each whole zone.
import fs from "node:fs";
import path from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { onDay } from "../lab/clock.ts";
import { TSIG_SECRETS } from "../lab/dns.ts";
import type { LabDnsHost } from "../lab/dns-hosts/host.ts";
import { HOSTED_ZONES as CASES, startDnsHosts } from "../lab/dns-hosts/zones.ts";
import type { RunOptions } from "../lab/host.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { CHECKOUT } from "../lab/machine.ts";
import { send } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { rfc2136AgainstKnot } from "./dns-hosts/rfc2136.ts";

const HOSTNAME = "mailstead.example.com";
const NEW_ADDRESS = "192.0.2.77";

let lab: Lab;
let hosts: Record<string, LabDnsHost>;
/** By zone: what it would hold had there never been a stack. */
const owners: Record<string, string[]> = {};
/** What the stack has done so far. */
const stack = { ipv4: "192.0.2.10", formerSender: "", selectors: ["mailstead-1"] };
let printed = "";
let day = 0;

const everyHost = () => Object.values(hosts);
const writes = () => Promise.all(everyHost().map((host) => host.writes()));

async function run(command: string, options: RunOptions = {}) {
  const env = Object.assign({}, ...everyHost().map((host) => host.env), day > 0 && onDay(day), options.env);
  const result = await lab.operator.run(command, { seconds: 600, ...options, env });
  printed += result.all;
  return result;
}

const up = (flags = "", options?: RunOptions) => run(`pulumi up --yes --skip-preview ${flags}`, options);

function configure(host = {}, more = {}): void {
  const { "gcp:project": _project, ...base } = lab.baseConfig();
  const policies = { spf: { all: "fail" }, dmarc: { policy: "reject" }, mtaSts: { mode: "enforce" } };
  lab.configure({
    ...base,
    ...Object.fromEntries(CASES.map(({ dns }) => [`mailstead:${dns}`, hosts[dns].settings])),
    "mailstead:hosts": [{ ...base["mailstead:hosts"][0], ...host }],
    "mailstead:domains": CASES.map(({ dns, zone }) => ({ name: zone, dns, ...policies, takeOver: `mta-sts.${zone}` })),
    ...more,
  });
}

/** What differs from run to run is masked. */
function masked(line: string): string {
  if (/^mailstead-\d/.test(line)) return line.replace(/p=[\w+/=" ]{300,}/, 'p=KEY"');
  return line.replace(/(v=STSv1; id=)\w+/, "$1ID");
}

function expectedZone(zone: string): string[] {
  const senders = `ip4:${stack.ipv4} ip6:2001:db8::10${stack.formerSender}`;
  const addresses = (name: string, ttl = 300) => [`${name} ${ttl} A ${stack.ipv4}`, `${name} 300 AAAA 2001:db8::10`];
  const edited = owners[zone]
    .filter((line) => !line.startsWith(`mta-sts.${zone} `))
    .map((line) => line.replace(/v=spf1 (.*) ~all/, `v=spf1 ${senders} $1 -all`).replace("p=none", "p=reject"));
  const consents = CASES.slice(1).map((other) => `${other.zone}._report._dmarc.${zone} 300 TXT "v=DMARC1;"`);
  return [
    ...edited,
    ...addresses(`mailstead.${zone}`),
    ...addresses(`mta-sts.${zone}`, 900),
    ...stack.selectors.map((selector) => `${selector}._domainkey.${zone} 300 TXT "v=DKIM1; k=rsa; p=KEY"`),
    `_mta-sts.${zone} 300 TXT "v=STSv1; id=ID"`,
    `_smtp._tls.${zone} 300 TXT "v=TLSRPTv1; rua=mailto:ops@example.com"`,
    ...(HOSTNAME.endsWith(zone) ? [`${HOSTNAME} 300 TXT "v=spf1 ${senders} -all"`, ...consents] : []),
  ].sort();
}

function eachZoneIsAsExpected(): void {
  test.each(CASES)("at $dns, the whole zone is as expected", async ({ dns, zone }) => {
    expect((await hosts[dns].dump(zone)).map(masked).sort()).toEqual(expectedZone(zone));
  });
}

function eachDomainsMailPasses(): void {
  test.each(CASES)("at $dns, mail passes", async ({ zone }) => {
    const { spf, dmarc, dkim } = await send(lab, { from: `ann@${zone}` });
    expect({ spf, dmarc }).toEqual({ spf: "pass", dmarc: "pass" });
    expect(dkim).toMatchObject([{ result: "pass", selector: stack.selectors.at(-1) }]);
  });
}

beforeAll(async () => {
  lab = await startLab();
  hosts = await startDnsHosts(lab);

  for (const { dns, zone } of CASES) {
    const dmarc = '"v=DMARC1; p=none; rua=mailto:ops@example.com"';
    await lab.zones.set({ name: `_dmarc.${zone}`, type: "TXT", ttl: 7200, rrdatas: [dmarc] });
    await lab.zones.set({ name: `mta-sts.${zone}`, type: "A", ttl: 900, rrdatas: ["203.0.113.5", "203.0.113.6"] });
    await lab.zones.set({ name: `*.${zone}`, type: "A", ttl: 3600, rrdatas: ["203.0.113.7"] });
    await hosts[dns].adopt(zone);
    for (const record of dns === "cloudflare" ? hosts[dns].api.zone(zone).records : []) {
      if (record.content !== "203.0.113.5") Object.assign(record, { comment: "mine", tags: ["team:ops"] });
    }
    owners[zone] = await hosts[dns].dump(zone);
  }
  configure();
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

describe("the first up", () => {
  test("is previewed with each record set, and the preview writes nothing", async () => {
    const before = await writes();
    const { stdout } = await run("pulumi preview --diff");
    for (const { zone } of CASES) {
      expect(stdout).toContain(`::${zone}-TXT]`);
      expect(stdout).toContain(`::mailstead-1._domainkey.${zone}-TXT]`);
    }
    expect(await writes()).toEqual(before);
  });

  test("names the right that a key lacks, and keeps on record a write whose answer was an error", async () => {
    const narrow = { ...hosts.rfc2136.settings, keyName: "narrow", keySecret: undefined };
    configure({}, { "mailstead:rfc2136": narrow });
    const { api } = hosts.cloudflare;
    api.beforeCall = ({ method }) => (method === "GET" ? undefined : { status: 400, isApplied: true });
    const env = { RFC2136_TSIG_SECRET: TSIG_SECRETS.narrow };
    const { all, exitCode } = await up("--continue-on-error", { reject: false, env });
    api.beforeCall = () => undefined;

    expect(exitCode).not.toBe(0);
    expect(all).toMatch(/refused to change TXT \S*dynamic.test.*\n.*key .*narrow.*`update`/);
    expect(all).not.toMatch(/^\s+at /m);
    const { resources } = JSON.parse((await lab.operator.run("pulumi stack export")).stdout).deployment;
    const apex = resources.find(({ urn }) => urn.endsWith("::example.com-TXT"));
    expect(apex).toMatchObject({
      initErrors: [expect.any(String)],
      outputs: { undo: expect.stringContaining("~all") },
    });
  });

  test("succeeds after that half-finished run", async () => {
    configure();
    await up();
  });
  eachZoneIsAsExpected();
  eachDomainsMailPasses();

  test("passes check", async () => {
    const { checks } = JSON.parse((await run("mailstead check --json", { reject: false })).stdout);
    const records = checks.filter(({ subject }) => /^(A|AAAA|TXT|Plan)\b/.test(subject));
    expect(records.length).toBeGreaterThan(25);
    expect(records.filter(({ verdict }) => verdict !== "ok")).toEqual([]);
  });
});

describe("a second up", () => {
  test("changes nothing, also with a refresh", async () => {
    const before = await writes();
    await run("pulumi refresh --yes --skip-preview --expect-no-changes --target '**pulumi-nodejs:dynamic/**'");
    await up("--expect-no-changes");
    expect(await writes()).toEqual(before);
  });
  eachZoneIsAsExpected();
});

describe("after an edit from outside", () => {
  test("plain up keeps the owner's part, and repairs ours", async () => {
    for (const { dns, zone } of CASES) {
      const token = `"google-site-verification=lab-token-${zone.replace(".", "-")}"`;
      const spf = '"v=spf1 include:_spf.google.com include:spf.protection.outlook.com ~all"';
      await hosts[dns].put(zone, zone, "TXT", [spf, token, '"MS=ms123"']);
      await hosts[dns].put(zone, `_smtp._tls.${zone}`, "TXT", []);
      await hosts[dns].put(zone, `shop.${zone}`, "CNAME", ["shops.example.net."], 600);
      owners[zone] = [
        ...owners[zone].map((line) => line.replace(/"v=spf1.*"/, spf)),
        `${zone} 3600 TXT "MS=ms123"`,
        `shop.${zone} 600 CNAME shops.example.net.`,
      ].sort();
    }
    await up();
  });
  eachZoneIsAsExpected();
});

describe("a rotation", () => {
  test("publishes each new key", async () => {
    day = 181;
    await up();
    stack.selectors.push("mailstead-2");
  });
  eachZoneIsAsExpected();
  eachDomainsMailPasses();
});

describe("a change of address", () => {
  test("moves the names, and keeps the old address in SPF for now", async () => {
    configure({ ipv4: NEW_ADDRESS });
    await up();
    Object.assign(stack, { ipv4: NEW_ADDRESS, formerSender: " ip4:192.0.2.10" });
  });
  eachZoneIsAsExpected();
});

test("no secret is in the state or was printed, and the state has no path of this machine", async () => {
  const exported = (await lab.operator.run("pulumi stack export")).stdout;
  const { resources } = JSON.parse((await lab.operator.run("pulumi stack export --show-secrets")).stdout).deployment;
  const sets = JSON.stringify(
    resources.filter(({ type }) => type.startsWith("pulumi-nodejs:")).map(({ inputs, outputs }) => [inputs, outputs]),
  );
  expect(sets).toContain("v=spf1");
  for (const text of [...everyHost().flatMap(({ secrets }) => secrets), TSIG_SECRETS.narrow]) {
    expect(exported + sets + printed).not.toContain(text);
  }
  for (const folder of [CHECKOUT, lab.dir]) expect(sets).not.toContain(folder);
});

describe("plain destroy", () => {
  test("runs with the package, in another folder, on the state that the checkout made", async () => {
    const project = path.join(lab.dir, "with-package");
    const installed = path.join(project, "node_modules/mailstead");
    fs.mkdirSync(installed, { recursive: true });
    fs.copyFileSync(path.join(CHECKOUT, "package.json"), path.join(installed, "package.json"));
    fs.symlinkSync(path.join(CHECKOUT, "node_modules"), path.join(installed, "node_modules"));
    fs.symlinkSync(path.join(CHECKOUT, "node_modules/@pulumi"), path.join(project, "node_modules/@pulumi"));
    fs.cpSync(path.join(CHECKOUT, "cli/init/templates"), project, { recursive: true });
    fs.copyFileSync(path.join(lab.operator.projectDir, "Pulumi.lab.yaml"), path.join(project, "Pulumi.lab.yaml"));
    await run(`cd ${CHECKOUT} && node_modules/.bin/tsc --project tsconfig.build.json --outDir ${installed}/dist`);

    await run(`cd ${project} && pulumi destroy --stack lab --yes --skip-preview`);
  });

  test.each(CASES)("at $dns, leaves the zone as its owner has it", async ({ dns, zone }) => {
    expect(await hosts[dns].dump(zone)).toEqual(owners[zone]);
  });
});

describe("the RFC 2136 adapter", () => rfc2136AgainstKnot(() => lab));
