// No paste is asked for that changes no result.
import * as fc from "fast-check";
import { spf } from "mailauth/lib/spf/index.js";
import { describe, expect, test } from "vitest";
import { checkRecord } from "../../dns/check/record.ts";
import { GOOGLE, OURS, planFor, World } from "./world.ts";

const APEX = "example.com TXT";
const DMARC = "_dmarc.example.com TXT";
const MX = "example.com MX";
const STRICT = [{ name: "example.com", spf: { all: "fail" }, dmarc: { policy: "reject", reportTo: "d@example.net" } }];
const BEFORE = { ...GOOGLE, [DMARC]: "v=DMARC1; p=none" };

function respell(value: string): string {
  if (value.startsWith("v=spf1")) {
    const terms = value.replace("ip4:192.0.2.10 ip6:2001:db8::10", "ip6:2001:DB8:0:0::10/128  +IP4:192.0.2.10");
    return terms.replace("google.com", "Google.com.").replace("-all", "-ALL ");
  }
  if (value === "v=DMARC1;") return "v=DMARC1";
  if (value.startsWith("v=DMARC1")) return "v=DMARC1;rua=mailto:d@EXAMPLE.net;p=Reject;pct=100;adkim=r;";
  return value.startsWith("v=") ? `${value.replaceAll("; ", ";")};` : value;
}

async function verdictsOn(records, world: World) {
  const resolver = world.resolver();
  const authorities = { resolver, of: async () => [{ label: "ns1", resolver }] };
  return Promise.all(records.map((record) => checkRecord(record, authorities)));
}

test("records that were respelled on their way into DNS are right, and still the stack's", async () => {
  const world = new World(BEFORE);
  const original = world.snapshot();
  const { records } = await world.up(STRICT);
  for (const { name, type, values } of records) world.set({ [`${name} ${type}`]: values.map(respell) });

  expect((await verdictsOn(records, world)).filter(({ verdict }) => verdict !== "ok")).toEqual([]);
  for (const _run of [1, 2]) expect((await world.up(STRICT)).changes).toEqual([]);
  await world.settle([{ name: "example.org", mail: "none" }], { contact: "ops@example.org" });
  const names = [APEX, DMARC, "_smtp._tls.example.com TXT", "_mta-sts.example.com TXT"];
  expect(names.map((name) => world.snapshot()[name])).toEqual(names.map((name) => original[name]));
});

test("a slip in a paste is named, and does not take the place of the owner's record", async () => {
  const world = new World(BEFORE);
  const [asked] = (await world.upAndPaste(STRICT)).values(DMARC);
  const plan = await world.set({ [DMARC]: asked.replace("DMARC1", "dmarc1") }).up(STRICT);
  const [verdict] = await verdictsOn([plan.record(DMARC)], world);
  expect(verdict.message).toContain('which does not start with exactly "v=DMARC1;"');

  await world.upAndPaste(STRICT);
  await world.settle([{ name: "example.com", mail: "none" }]);
  expect(world.snapshot()[DMARC]).toEqual([BEFORE[DMARC]]);
});

test("of MX preferences only the order counts", async () => {
  const receiving = [{ name: "example.com", mail: "receive", catchAll: "ann@example.net" }];
  const world = new World();
  await world.settle(receiving);
  expect((await world.set({ [MX]: "0 mail.example.com" }).up(receiving)).changes).toEqual([]);
  world.set({ [MX]: ["5 mail.example.com", "1 old.example.net"] });
  expect((await world.up(receiving)).values(MX)).toEqual(["10 mail.example.com"]);
});

test("a domain that its owner has parked needs no takeover", async () => {
  const records = {
    [APEX]: "V=SPF1  -ALL",
    "*._domainkey.example.com TXT": "v=DKIM1;k=rsa;p=;",
    [DMARC]: "v=DMARC1;p=reject",
    [MX]: "10 .",
  };
  const plan = await planFor(records, { mail: "none", parked: true });
  expect([plan.said("error"), plan.changes.filter((change) => !change.includes("mail.example.com"))]).toEqual(["", []]);
});

describe("SPF", () => {
  test.each([
    [`v=spf1 include:_spf.google.com ${OURS} ~all`, "keep"],
    ["v=spf1 mx ip4:192.0.2.0/24 ip6:2001:db8::/32 -all", "keep"],
    ["v=spf1 ip4:192.0.2.0/29 ip6:2001:db8::/32 -all", "change"],
    [`v=spf1 -ip4:192.0.2.0/24 ${OURS} -all`, "change"],
    [`v=spf1 include:gone.example.net ${OURS} -all`, "change"],
    [`v=spf1 include:%{l}.example.net ${OURS} -all`, "change"],
    [`v=spf1 -all ${OURS}`, "change"],
  ])("%s: %s", async (record, action) => {
    expect((await planFor({ ...GOOGLE, [APEX]: record })).record(APEX)?.action).toBe(action);
  });

  test("a record that is kept lets the server pass by mailauth", async () => {
    const networks = ["ip4:192.0.2.10", "ip4:192.0.2.0/24", "ip4:192.0.2.128/25", "ip6:2001:db8::/48", "ip6:::/0"];
    const mechanism = fc.constantFrom(...networks, "include:_spf.google.com", "include:gone.test", "a", "all");
    const term = fc.tuple(fc.constantFrom("", "", "", "", "+", "-", "~"), mechanism).map((parts) => parts.join(""));
    let kept = 0;
    const property = fc.asyncProperty(fc.array(term, { minLength: 3, maxLength: 7 }), async (terms) => {
      const world = new World({ ...GOOGLE, "example.com A": "192.0.2.10", [APEX]: `v=spf1 ${terms.join(" ")}` });
      if ((await world.up()).record(APEX)?.action !== "keep") return;
      kept += 1;
      const resolver = async (name, type) => {
        const { values } = world.lookUp(name, type);
        return type === "TXT" ? values.map((value) => [value]) : values;
      };
      for (const ip of ["192.0.2.10", "2001:db8::10"]) {
        expect((await spf({ ip, sender: "a@example.com", resolver })).status.result).toBe("pass");
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
    expect(kept).toBeGreaterThan(10);
  });

  const SLIPS = [
    "v=spf1include:_spf.google.com -all",
    "v=spf1; mx -all",
    "v = spf1 mx -all",
    "v=spf mx -all",
    "spf1 mx -all",
    '@ TXT "v=spf1 mx -all"',
  ];

  test.each(SLIPS)("%s is not joined by a weaker record, and is reported beside one", async (value) => {
    expect((await planFor({ ...GOOGLE, [APEX]: value })).said("error")).toContain("so receivers ignore it");

    const world = new World();
    const ours = (await world.upAndPaste()).values(APEX);
    const plan = await world.set({ [APEX]: [...ours, value] }).up();
    expect([plan.said("error"), plan.changes]).toEqual(["", []]);
    expect(plan.said("warning")).toContain(`Receivers ignore "${value}"`);
  });

  test("our ending is undone in any case, after the owner has edited the rest", async () => {
    const world = new World(GOOGLE);
    await world.upAndPaste([{ name: "example.com", spf: { all: "fail" } }]);
    await world.set({ [APEX]: `v=spf1 ${OURS} mx -ALL` }).settle([{ name: "example.com", mail: "none" }]);
    expect(world.snapshot()[APEX]).toEqual(["v=spf1 mx ~all"]);
  });
});
