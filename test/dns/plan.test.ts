import { expect, test } from "vitest";
import { planRecords } from "../../dns/plan/plan.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { DKIM, GOOGLE, OURS, planFor, summary, World } from "./world.ts";

test("a sending domain gets all its records, and its MX is left alone", async () => {
  const plan = await planFor(GOOGLE);
  expect(Object.fromEntries(plan.records.map(({ name, type, wanted }) => [`${name} ${type}`, wanted.join()]))).toEqual({
    "mail.example.com A": "192.0.2.10",
    "mail.example.com AAAA": "2001:db8::10",
    "mail.example.com TXT": `v=spf1 ${OURS} -all`,
    "mailstead.example.com A": "192.0.2.10",
    "mailstead.example.com AAAA": "2001:db8::10",
    "example.com TXT": `v=spf1 ${OURS} include:_spf.google.com ~all`,
    "mailstead-1._domainkey.example.com TXT": DKIM,
    "_dmarc.example.com TXT": "v=DMARC1; p=none; rua=mailto:ops@example.com",
    "mta-sts.example.com A": "192.0.2.10",
    "mta-sts.example.com AAAA": "2001:db8::10",
    "_mta-sts.example.com TXT": expect.stringMatching(/^v=STSv1; id=/),
    "_smtp._tls.example.com TXT": "v=TLSRPTv1; rua=mailto:ops@example.com",
  });
  expect(plan.plan.domains[0]?.findings).toEqual([]);
});

test.each([
  ["smtp", ["smtp.example.com"]],
  ["@", ["example.com"]],
  ["a.b.example.com", ["a.b.example.com"]],
  ["mail", []],
  [false, []],
])("mailHost %j names the server %j", async (mailHost, names) => {
  const { records } = await planFor({}, { mailHost });
  expect(records.filter(({ type }) => type === "A").map(({ name }) => name)).toEqual(["mail.example.com", ...names]);
});

test("whichever answer fails, the plan stops", async () => {
  const world = new World({ ...GOOGLE, "*.example.com A": "203.0.113.9" });
  await world.up();
  const questions = world.asked.filter((question) => !question.endsWith("PTR"));
  expect(questions.length).toBeGreaterThan(20);
  for (const question of questions) {
    world.failing = new Set([question]);
    expect((await world.up()).said("error"), question).toContain("SERVFAIL");
  }
});

test("a failure never plans the removal of what is there", async () => {
  const world = new World(GOOGLE);
  await world.upAndPaste();
  world.failing.add("example.com MX");
  expect((await world.up()).changes).toEqual([]);
});

test("a reverse zone that fails is unknown, and stops nothing", async () => {
  const world = new World(GOOGLE);
  world.failing.add("10.2.0.192.in-addr.arpa");
  expect((await world.up()).plan.ptr.map(({ current }) => current)).toEqual([null, []]);
});

test.each([
  ["mailstead.example.com", "A", "203.0.113.5"],
  ["mail.example.com", "AAAA", "2001:db8::5"],
  ["mailstead-1._domainkey.example.com", "TXT", "v=DKIM1; p=theirs"],
])("somebody else's %s %s is replaced only with takeOver, and put back afterwards", async (name, type, value) => {
  const world = new World({ ...GOOGLE, [`${name} ${type}`]: value });
  const before = world.snapshot();
  expect((await world.up()).said("error")).toContain(
    `already has ${type} "${value}", which this stack did not put there. To replace it, add ${name} to the takeOver`,
  );

  await world.upAndPaste([{ name: "example.com", takeOver: [name] }]);
  expect((await world.up()).said("error")).toBe("");
  await world.upAndPaste([], { hosts: [{ ...HOST, hostname: "mail.other.test" }] });
  expect(world.snapshot()).toMatchObject(before);
  expect(Object.keys(world.snapshot()).filter((key) => key.includes("example.com"))).toHaveLength(3);
});

test("nothing is planned beside a CNAME", async () => {
  const elsewhere = await planFor(
    { "mailstead.example.com CNAME": "shop.test" },
    { takeOver: "mailstead.example.com" },
  );
  expect(elsewhere.said("error")).toContain('mailstead.example.com is a CNAME to "shop.test"');
  expect(elsewhere.record("mailstead.example.com A")).toBeUndefined();

  const here = { "mailstead.example.com CNAME": "x.test", "x.test A": HOST.ipv4, "x.test AAAA": HOST.ipv6 };
  const { records } = await planFor(here);
  expect(records.filter(({ name }) => name === "mailstead.example.com")).toMatchObject([
    { type: "CNAME", action: "keep" },
  ]);
});

test.each([
  { "*.example.com A": "203.0.113.9", "*.example.com TXT": "v=spf1 -all", "*.example.com MX": "1 x.test" },
  { "*.example.com CNAME": "shop.test", "shop.test A": "203.0.113.9", "shop.test TXT": "token" },
])("what a wildcard answers is not taken for a record", async (wildcards) => {
  const world = new World({ ...GOOGLE, ...wildcards });
  expect((await world.upAndPaste()).records).toEqual((await planFor(GOOGLE)).records);
  expect((await world.up()).changes).toEqual([]);
});

test("a domain that lives on a wildcard MX is not cut off from it", async () => {
  const plan = await planFor({ "*.example.com MX": "1 x.test" }, { name: "news.example.com" });
  expect(plan.said("error")).toContain('would switch off MX "1 x.test"');
});

test("an international name is planned in ASCII", async () => {
  const plan = await planFor({}, { name: "Bücher.Example." });
  expect(plan.record("_dmarc.xn--bcher-kva.example TXT")?.zone).toBe("xn--bcher-kva.example");
});

test("an IPv4-only host gets no AAAA, and a foreign one at its names is an error", async () => {
  const hosts = [{ ...HOST, ipv6: false }];
  expect(JSON.stringify((await planFor(GOOGLE, {}, { hosts })).plan)).not.toMatch(/AAAA|ip6|2001/);
  expect((await planFor({ "mail.example.com AAAA": "2001:db8::5" }, {}, { hosts })).said("error")).toContain(
    "has no IPv6 address",
  );
});

test("a parked domain says that it sends nothing", async () => {
  const parked = { name: "example.org", mail: "none", parked: true };
  const { records } = await planFor({ "example.org TXT": "token" }, parked);
  expect(records.filter(({ zone }) => zone === "example.org").map(({ name, values }) => [name, values])).toEqual([
    ["example.org", ["v=spf1 -all", "token"]],
    ["*._domainkey.example.org", ["v=DKIM1; p="]],
    ["example.org", ["0 ."]],
    ["_dmarc.example.org", ["v=DMARC1; p=reject"]],
  ]);
  expect((await planFor({}, { name: "example.org", mail: "none" })).plan.domains[0]?.records).toEqual([]);
});

test("parking a domain that we sent for does not take its provider's SPF or MX", async () => {
  const world = new World(GOOGLE);
  await world.upAndPaste();
  const plan = await world.up([{ name: "example.com", mail: "none", parked: true }]);
  expect(plan.said("error")).toContain("include:_spf.google.com");
  expect(plan.record("example.com MX")).toBeUndefined();
});

test("a removed domain stays on the checklist until it is cleaned up, and cannot hold up the rest", async () => {
  const world = new World(GOOGLE);
  const both = [{ name: "example.com" }, { name: "example.org" }];
  await world.upAndPaste(both);
  await world.up();
  expect((await world.up()).changes).toContain("remove example.org TXT");

  world.failing.add("example.org");
  expect((await world.up()).said("error")).toBe("");
  world.failing.clear();
  await world.upAndPaste();
  expect((await world.up()).plan.domains.map(({ name }) => name)).toEqual(["example.com"]);
});

test("without the stack's state, a deployed zone needs no change", async () => {
  const world = new World(GOOGLE);
  await world.upAndPaste([{ name: "example.com", mtaSts: { mode: "enforce" } }]);
  const settings = settingsFor();
  const plan = summary((await planRecords(settings, { ...world.observed(settings), state: undefined })).plan);
  expect([plan.changes, plan.said("error")]).toEqual([[], ""]);
  expect(plan.policy).toContain("mode: enforce");
});
