// Zones whose mail already works, compared whole after every step.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { letTimePass } from "../lab/clock.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { enterChecklist, followChecklist, up } from "../lab/owner.ts";
import { manageZone } from "../lab/pulumi/google-account.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { zoneLines } from "./evidence.ts";

// example.com is on Google Workspace and contoso.test on Microsoft 365, both in Cloud DNS. example.org is manual.
const ZONES = ["example.com", "contoso.test", "example.org"];
const MICROSOFT = [
  ["contoso.test", "MX", "0 contoso-test.mail.protection.outlook.com."],
  [
    "contoso.test",
    "TXT",
    '"V=SPF1 ip4:192.0.2.77 include:spf.prot" "ection.outlook.com -all"',
    '"MS=ms123"',
    '"a \\"b\\" \\195\\169" "c"',
  ],
  ["_dmarc.contoso.test", "TXT", '"v=DMARC1;p=quarantine;rua=mailto:d@contoso.test;fo=1"'],
  ["selector1._domainkey.contoso.test", "CNAME", "selector1-contoso-test._domainkey.outlook.com."],
  ["autodiscover.contoso.test", "CNAME", "autodiscover.outlook.com."],
  ["*.contoso.test", "A", "203.0.113.9"],
];

let lab: Lab;
let owners: string[];

const everything = async () => (await Promise.all(ZONES.map((zone) => zoneLines(lab, zone)))).flat().sort();

/** Selectors, keys and policy ids differ from run to run, and are verified elsewhere. */
const masked = (lines: string[]) =>
  lines
    .map((line) =>
      /^mailstead-\d\./.test(line)
        ? line.replace(/\d/, "N").replace(/p=.{237}" ".{155}"$/, 'p=KEY"')
        : line.replace(/id=\w{20}/, "id=ID"),
    )
    .sort();

function deployed(ipv4: string, { without = "" } = {}): string[] {
  const ours = `ip4:${ipv4} ip6:2001:db8::10`;
  const domains = ZONES.filter((zone) => zone !== without);
  const common = domains.flatMap((zone) => [
    ...["mailstead", "mta-sts"].flatMap((host) => [
      `${host}.${zone} 300 A ${ipv4}`,
      `${host}.${zone} 300 AAAA 2001:db8::10`,
    ]),
    `mailstead-N._domainkey.${zone} 300 TXT "v=DKIM1; k=rsa; p=KEY"`,
    `_mta-sts.${zone} 300 TXT "v=STSv1; id=ID"`,
    `_smtp._tls.${zone} 300 TXT "v=TLSRPTv1; rua=mailto:ops@example.com"`,
    ...(zone === "contoso.test"
      ? [
          // The owner wrote 192.0.2.77, so it is neither doubled nor ever taken out.
          `${zone} 3600 TXT "V=SPF1 ${ipv4 === "192.0.2.77" ? "ip6:2001:db8::10" : ours} ip4:192.0.2.77 include:spf.protection.outlook.com -all"`,
          `_dmarc.${zone} 3600 TXT "v=DMARC1; p=reject; rua=mailto:d@contoso.test; fo=1"`,
        ]
      : [
          `${zone} 3600 TXT "v=spf1 ${ours} include:_spf.google.com${owners.join().includes(`${zone} 3600 TXT "v=spf1 include:_spf.google.com mx`) ? " mx" : ""} -all"`,
          `_dmarc.${zone} 300 TXT "v=DMARC1; p=reject; rua=mailto:ops@example.com"`,
        ]),
  ]);
  const isEdited = (line: string) =>
    /v=spf1|v=DMARC1/i.test(line) && domains.some((zone) => line.split(" ")[0]?.endsWith(zone));
  return [
    ...owners.filter((line) => !isEdited(line)),
    ...common,
    `mailstead.example.com 300 TXT "v=spf1 ${ours} -all"`,
    'example.org._report._dmarc.example.com 300 TXT "v=DMARC1;"',
  ].sort();
}

function configure({ ipv4 = "192.0.2.10", without = "", contoso = {} } = {}): void {
  const base = lab.baseConfig();
  const domains = [
    ...base["mailstead:domains"],
    { name: "contoso.test", dns: "gcp", dmarc: { policy: "reject" }, ...contoso },
  ];
  lab.configure({
    ...base,
    "mailstead:hosts": [{ ...base["mailstead:hosts"][0], ipv4 }],
    "mailstead:domains": domains.filter(({ name }) => name !== without),
  });
}

/** Someone edits a record set at the DNS host's console. */
async function edit(name: string, type: string, change: (rrdatas: string[]) => string[]): Promise<void> {
  const set = (await lab.zones.get(name, type)) ?? { name, type, ttl: 3600, rrdatas: [] };
  const rrdatas = change(set.rrdatas);
  await (rrdatas.length > 0 ? lab.zones.set({ ...set, rrdatas }) : lab.zones.remove(name, type));
}

/** The run that takes away what the last one held. */
async function upOnceCachesExpire(): Promise<void> {
  await letTimePass(lab, 3);
  await up(lab);
  await followChecklist(lab);
}

async function addToken(token: string): Promise<void> {
  for (const zone of ZONES) await edit(zone, "TXT", (values) => [...values, `"${token}"`]);
  owners = [...owners, ...ZONES.map((zone) => `${zone} 3600 TXT "${token}"`)].sort();
}

beforeAll(async () => {
  lab = await startLab();
  await lab.zones.createZone("contoso.test");
  for (const [name = "", type = "", ...rrdatas] of MICROSOFT) await lab.zones.set({ name, type, ttl: 3600, rrdatas });
  manageZone(lab.dir, "contoso.test");
  owners = await everything();
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

describe("one stack, from first up to destroy", () => {
  test("somebody else's record, or two SPF records, stop the run before anything changes", async () => {
    await edit("mta-sts.contoso.test", "A", () => ["203.0.113.5"]);
    await edit("example.org", "TXT", (values) => [...values, '"v=spf1 mx ~all"']);
    const before = await everything();
    configure();
    const { exitCode, all } = await up(lab, "", { reject: false });

    expect(exitCode).not.toBe(0);
    expect(all).toMatch(/mta-sts.contoso.test already has A "203.0.113.5".*\n.*takeOver/);
    expect(all).toContain('"v=spf1 include:_spf.google.com ~all", "v=spf1 mx ~all"');
    expect(all).not.toMatch(/\n\s+at .*\.ts/);
    expect(await everything()).toEqual(before);
    await edit("mta-sts.contoso.test", "A", () => []);
    await edit("example.org", "TXT", (values) => values.filter((value) => !value.includes("mx ~all")));
  });

  test("a first up that fails at the server still remembers what it wrote to DNS", async () => {
    lab.configure({
      ...lab.baseConfig(),
      "mailstead:caddy": "}",
      "mailstead:hosts": [{ ...lab.baseConfig()["mailstead:hosts"][0], ipv4: "192.0.2.99" }],
    });
    expect((await up(lab, "", { reject: false })).exitCode).not.toBe(0);
    expect((await everything()).join("\n")).toContain("ip4:192.0.2.99");
    // The policy's id is not announced before the policy is served.
    expect(await lab.zones.get("_mta-sts.example.com", "TXT")).toBeUndefined();
  });

  test("up", async () => {
    configure();
    await up(lab);
    await followChecklist(lab);
    await upOnceCachesExpire();
    expect(masked(await everything())).toEqual(deployed("192.0.2.10"));
  });

  test("up again", async () => {
    const before = await everything();
    await up(lab, "--expect-no-changes");
    expect(await followChecklist(lab)).toBe(0);
    expect(await everything()).toEqual(before);
  });

  test.each(["", "--refresh"])("what others add in between survives up %s", async (flag) => {
    await addToken(`added-before-up${flag}=1`);
    await up(lab, flag);
    expect(masked(await everything())).toEqual(deployed("192.0.2.10"));
  });

  test("an edit that drops our addresses from SPF is merged again, with its new term", async () => {
    const edited = '"v=spf1 include:_spf.google.com mx ~all"';
    const replace = (line: string) => line.replace(/"v=spf1 .*/, edited);
    await edit("example.com", "TXT", (values) => values.map(replace));
    owners = owners.map((line) => (line.startsWith("example.com ") ? replace(line) : line)).sort();
    await up(lab);
    expect(masked(await everything())).toEqual(deployed("192.0.2.10"));
  });

  test("a change of address takes the old one out once it is out of use, and leaves the owner's", async () => {
    await addToken("added-before-the-move=1");
    configure({ ipv4: "192.0.2.77" });
    expect((await up(lab)).all).toMatch(/example.com: wait until .*; then 192.0.2.10 can leave the SPF record/);
    await followChecklist(lab);
    const listing = (await everything()).filter((line) => /v=spf1.*ip4:192.0.2.10 /i.test(line));
    expect(listing.map((line) => line.split(" ")[0])).toEqual([...ZONES, "mailstead.example.com"].sort());
    await upOnceCachesExpire();
    expect(masked(await everything())).toEqual(deployed("192.0.2.77"));

    configure({ ipv4: "192.0.2.11" });
    await up(lab);
    await followChecklist(lab);
    await upOnceCachesExpire();
    expect(masked(await everything())).toEqual(deployed("192.0.2.11"));
  });

  test("up again, after the move", async () => {
    await up(lab);
    expect(await followChecklist(lab)).toBe(0);
    expect(masked(await everything())).toEqual(deployed("192.0.2.11"));
  });

  test("removing a domain leaves its zone as the owner had it, and the next up changes nothing", async () => {
    configure({ ipv4: "192.0.2.11", without: "contoso.test" });
    await up(lab);
    // Receivers may still have our p=reject.
    expect(await lab.zones.get("mailstead-1._domainkey.contoso.test", "TXT")).toBeDefined();
    await up(lab, "--expect-no-changes");
    await upOnceCachesExpire();
    expect(masked(await everything())).toEqual(deployed("192.0.2.11", { without: "contoso.test" }));
    await up(lab, "--expect-no-changes");

    configure({ ipv4: "192.0.2.11" });
    await up(lab);
    expect(masked(await everything())).toEqual(deployed("192.0.2.11"));
  });

  test("mailstead destroy puts every zone back, with the server gone", async () => {
    await lab.server.run("systemctl stop ssh");
    await addToken("added-before-destroy=1");
    expect((await lab.operator.run("mailstead destroy", { reject: false })).exitCode).toBe(2);

    await enterChecklist(lab, (await lab.operator.run("mailstead destroy --yes")).stdout);
    expect(await everything()).toEqual(owners);
    expect(JSON.parse((await lab.operator.run("pulumi stack export")).stdout).deployment.resources ?? []).toEqual([]);
    await lab.server.run("systemctl start ssh");
  });
});

test("plain pulumi destroy keeps all that is the owner's, and says what it leaves", async () => {
  configure();
  await up(lab);
  await addToken("added-before-plain-destroy=1");
  expect((await lab.operator.run("pulumi destroy --preview-only")).all).toContain("remove-with-mailstead-destroy");
  // With a refresh, Pulumi would delete any set that is not retained along with the new token in it.
  await lab.operator.run("pulumi destroy --yes --skip-preview --refresh");

  const left = await everything();
  expect(left.filter((line) => !owners.includes(line))).toEqual([
    '_dmarc.contoso.test 3600 TXT "v=DMARC1; p=reject; rua=mailto:d@contoso.test; fo=1"',
    'contoso.test 3600 TXT "V=SPF1 ip4:192.0.2.10 ip6:2001:db8::10 ip4:192.0.2.77 include:spf.protection.outlook.com -all"',
    'example.com 3600 TXT "v=spf1 ip4:192.0.2.10 ip6:2001:db8::10 include:_spf.google.com mx -all"',
  ]);
  expect(left).toHaveLength(owners.length);
});
