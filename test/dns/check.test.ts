import { expect, test } from "vitest";
import { checkPlan } from "../../dns/check/check.ts";
import { passes } from "../../dns/check/verdict.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { reverseName } from "../../dns/resolver/ptr.ts";
import { HOST, HOST_KEY, settingsFor } from "../config/example.ts";
import { DKIM, GOOGLE, World } from "./world.ts";

// With no policy to fetch, nothing here opens a connection. The scenarios check MTA-STS.
const DOMAINS = [{ name: "example.com", mtaSts: { mode: "none" } }];
const KEY = "mailstead-1._domainkey.example.com";

async function deployed(records = GOOGLE, domains = DOMAINS, more = {}) {
  const world = new World(records);
  for (const address of [HOST.ipv4, HOST.ipv6]) world.set({ [`${reverseName(address)} PTR`]: HOST.hostname });
  await world.upAndPaste(domains, more);
  return world;
}

async function checksIn(servers: World[], { stateless = false, domains = DOMAINS, more = {} } = {}) {
  const settings = settingsFor(domains, more);
  const observed = servers[0].observed(settings);
  const { plan } = await planRecords(settings, stateless ? { ...observed, state: undefined } : observed);
  const each = servers.map((server, index) => ({ label: `ns${index + 1}`, resolver: server.resolver() }));
  return checkPlan(plan, { resolver: observed.resolver, of: async () => each }, !stateless);
}

async function failures(servers: World[], options = {}) {
  const checks = await checksIn(servers, options);
  expect(checks.length).toBeGreaterThan(10);
  return checks
    .filter(({ verdict }) => verdict !== "ok")
    .map(({ verdict, subject, message, fix }) => `${verdict} ${subject}: ${message} ${fix}`)
    .join("\n");
}

test("a zone as planned has no failure, also with spaces in the key and a new token", async () => {
  const world = await deployed();
  world.set({
    [`${KEY} TXT`]: `${DKIM.slice(0, 255)} ${DKIM.slice(255)}`,
    "example.com TXT": [...world.snapshot()["example.com TXT"], "new"],
  });
  expect(await failures([world])).toBe("");
});

const SLIPS = [
  [{ [`${KEY} TXT`]: `${DKIM.slice(0, 255)}" "${DKIM.slice(255)}` }, "Quotes were pasted into the value"],
  [{ [`${KEY} TXT`]: DKIM.slice(0, 255) }, "The key is cut short"],
  [{ [`${KEY} TXT`]: [DKIM.slice(0, 255), DKIM.slice(255)] }, "The key is in 2 separate records"],
  [
    { [`${KEY} TXT`]: [], [`${KEY}.example.com TXT`]: DKIM },
    "Enter the host as mailstead-1._domainkey, without the domain",
  ],
  [{ [`${KEY} TXT`]: [] }, `failed TXT ${KEY}: It is missing.`],
  [{ "_dmarc.example.com TXT": '"v=DMARC1; p=none; rua=mailto:ops@example.com"' }, /quotes/i],
  [{ "example.com TXT": '"v=spf1 ip4:192.0.2.10 ~all"' }, /failed Plan: .*quotes/],
  [{ "mail.example.com A": "203.0.113.5" }, /It points to 203.0.113.5. If the record is proxied/],
  [
    { "mail.example.com A": "203.0.113.5" },
    "failed PTR 192.0.2.10: It names mail.example.com, which does not lead back",
  ],
  [{ "10.2.0.192.in-addr.arpa PTR": "vps.provider.test" }, "failed PTR 192.0.2.10: It names vps.provider.test"],
  [
    { "example.com TXT": "v=spf1 ip4:192.0.2.10 -all" },
    "failed SPF of example.com for 2001:db8::10: Receivers get fail",
  ],
];

test.each(SLIPS)("%j is recognised, with or without the stack's state", async (records, verdict) => {
  const world = (await deployed()).set(records);
  expect(await failures([world])).toMatch(verdict);
  expect(await failures([world], { stateless: true })).toMatch(verdict);
});

test("another key under our selector is not taken for ours", async () => {
  const world = (await deployed()).set({ [`${KEY} TXT`]: DKIM.replace(/.{8}(?=.{20}$)/, "AAAAAAAA") });
  expect(await failures([world])).toContain("not the one that this stack signs with");
});

test("every server is asked, and one that lags or fails is named", async () => {
  const [first, second] = [await deployed(), await deployed()];
  expect(await failures([first, second.set({ [`${KEY} TXT`]: [] })])).toContain(
    "Right at some name servers, but not at ns2",
  );
  second.failing.add(KEY);
  expect(await failures([first, second])).toMatch(/^unknown TXT mailstead-1.*SERVFAIL/);
});

test("without the state, a whole key is not said to be the right one, and the check still passes", async () => {
  const world = (await deployed()).set({ [`${KEY} TXT`]: DKIM.replace(/.{8}(?=.{20}$)/, "AAAAAAAA") });
  const checks = await checksIn([world], { stateless: true });
  expect(checks.find(({ subject }) => subject === `TXT ${KEY}`)).toMatchObject({ verdict: "unknown" });
  expect(checks.every(passes)).toBe(true);
});

test("a name server that fails makes SPF and the policy unknown, not wrong", async () => {
  const domains = [{ name: "example.com" }];
  const world = await deployed(GOOGLE, domains);
  const { plan } = await world.up(domains);
  world.failing.add("example.com TXT").add("mta-sts.example.com");
  const resolver = world.resolver();
  const checks = await checkPlan(plan, { resolver, of: async () => [{ label: "ns1", resolver }] });
  const verdicts = checks.filter(({ subject }) => /^SPF of example.com|^MTA-STS/.test(subject));
  expect(verdicts).toMatchObject([{ verdict: "unknown" }, { verdict: "unknown" }, { verdict: "unknown" }]);
});

test.each([
  [{}, {}, "has no MX and no address"],
  [{}, { site: { proxy: 3000 } }, "come to this server, which does not take them"],
  [{}, { mailHost: "@" }, "come to this server, which does not take them"],
  [{ "example.com AAAA": "2001:db8:7::1" }, {}, undefined],
  [{ "example.com MX": "1 mx.example.net" }, {}, undefined],
  [{}, { mail: "receive", aliases: { ops: "a@example.net" } }, undefined],
])("with %j and %j, replies and bounces: %s", async (records, settings, words) => {
  const domains = [{ ...DOMAINS[0], ...settings }];
  const said = await failures([await deployed(records, domains)], { domains });
  expect(said).toEqual(words ? expect.stringMatching(`^warning Replies and bounces: .*${words}.*$`) : "");
});

test("consent to reports fails the check only in a zone of the stack's", async () => {
  const consent = async (domains) => {
    const more = { contact: "ops@example.net" };
    const world = (await deployed(GOOGLE, domains, more)).set({ "example.com._report._dmarc.example.net TXT": [] });
    return (await checksIn([world], { domains, more })).find(({ subject }) => subject.includes("_report")).verdict;
  };
  expect(await consent(DOMAINS)).toBe("warning");
  expect(await consent([...DOMAINS, { name: "example.net", mail: "none" }])).toBe("failed");
});

test.each(["gmail.com", "yahoo.co.uk"])(
  "a contact at %s needs no record there, and the check passes with a warning",
  async (host) => {
    const more = { contact: `me@${host}` };
    const world = await deployed(GOOGLE, DOMAINS, more);
    const consent = {
      domain: "example.com",
      name: `example.com._report._dmarc.${host}`,
      type: "TXT",
      purpose: "dmarc-consent",
    };
    expect(Object.keys(world.snapshot()).join()).not.toContain(host);

    // The release asked for one.
    world.claims.push({ ...consent, written: ["v=DMARC1"], displaced: [] });
    const { changes, said } = await world.up(DOMAINS, more);
    expect([changes, said("note")]).toEqual([[], expect.stringContaining(`cannot go to ${host}`)]);
    expect(world.claims.map(({ name }) => name)).not.toContain(consent.name);
    expect(await failures([world], { more })).toMatch(/^warning DMARC reports: .*set dmarc.reportTo.*$/);

    world.set({ [`*._report._dmarc.${host} TXT`]: "v=DMARC1" });
    expect(await failures([world], { more })).toBe("");
  },
);

/** Does to the world just what a fix says. */
function follow(world: World, fix: string) {
  const step = /^At (\S+) in the DNS of (\S+), (?:keep the other \w+ values, and )?(add|replace|delete) (\w+)(.*)$/;
  const [, host, zone, verb, type, rest] = step.exec(fix) ?? expect.fail(`Cannot follow: ${fix}`);
  const [, old, one, several = ""] = /^(.*?)(?:(?: with)?(?:: (.*)|, one record each: (.*)))?$/.exec(rest);
  const listed = (text: string) => Array.from(text.matchAll(/"([^"]*)"/g), ([, value]) => value);
  const key = `${host}.${zone} ${type}`.replace(/^@\./, "");
  const kept = (world.snapshot()[key] ?? []).filter((value) => verb === "add" || !listed(old).includes(value));
  world.set({ [key]: [...kept, ...(one ? [one] : listed(several))] });
}

async function followAll(world: World, options = {}) {
  const checks = await checksIn([world], options);
  const ofRecords = checks.filter(({ verdict, subject }) => verdict === "failed" && /^(A+|TXT|MX) /.test(subject));
  expect(ofRecords).not.toEqual([]);
  for (const { fix } of ofRecords) follow(world, fix);
}

test("the fixes, followed word for word, add our records and later take them out, and the owner's stay", async () => {
  const world = new World(GOOGLE);
  const before = world.snapshot();
  await world.up(DOMAINS);
  await followAll(world);
  expect(await failures([world])).not.toMatch(/^failed (?!PTR)/m);
  expect(world.snapshot()["example.com TXT"]).toContain("google-site-verification=abc");

  const domains = [{ name: "example.com", mail: "none" }];
  await world.up(domains);
  await followAll(world, { domains });
  expect(world.snapshot()).toMatchObject(before);
});

test("a fix with several values names each", async () => {
  const hosts = [1, 2].map((n) => ({
    hostname: `mx${n}.example.com`,
    address: `192.0.2.${n}`,
    ipv4: `192.0.2.${n}`,
    ipv6: false,
    hostKey: HOST_KEY,
  }));
  const options = { domains: [{ ...DOMAINS[0], mail: "receive" }], more: { hosts, contact: "ops@example.net" } };
  const world = new World();
  await world.up(options.domains, options.more);
  await followAll(world, options);
  expect(world.snapshot()["example.com MX"]).toEqual(["10 mx1.example.com", "20 mx2.example.com"]);
});

test("an MX that is in the way is not something to delete", async () => {
  const { said } = await new World(GOOGLE).up([{ name: "example.com", mail: "receive" }], {
    contact: "me@example.net",
  });
  expect(said("error")).toMatch(/already has MX .*takeOver.*first give each of its addresses a mailbox/);
  expect(said("error")).not.toContain("delete");
});
