// The Cloud DNS provider's rules against a model of Pulumi and Google, over many random histories.
// The scenarios run a few such histories with the real engine.
import { isDeepStrictEqual } from "node:util";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { planRecords } from "../../dns/plan/plan.ts";
import { cloudDns } from "../../dns/providers/cloud-dns.ts";
import { keyOf } from "../../dns/record.ts";
import { fromRrdata, toRrdata } from "../../dns/rrdata.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { GOOGLE, summary, World } from "./world.ts";

class Cloud extends World {
  state = new Map();
  writes = 0;
  delegatedTo = undefined;
  store: World = this;

  #live(key) {
    return (this.store.sets.get(key) ?? []).map((value) => toRrdata(key.split(" ")[1], value)).sort();
  }

  #write(key, rrdatas, expected?) {
    if (expected && !isDeepStrictEqual(this.#live(key), expected)) throw new Error(`412 on ${key}`);
    this.store.set({ [key]: rrdatas.map((rrdata) => fromRrdata(key.split(" ")[1], rrdata)) });
    this.writes += 1;
  }

  #delete(key, { rrdatas, retain }) {
    if (!retain && this.store.sets.has(key)) this.#write(key, [], rrdatas);
  }

  #declare(key, next) {
    const old = this.state.get(key);
    const rrdatas = old && next.leaveAsIs ? old.rrdatas : next.rrdatas;
    const differs = old && !isDeepStrictEqual(old.rrdatas, rrdatas);
    const triggered =
      old?.generation !== undefined && next.generation !== undefined && old.generation !== next.generation;
    if (!old) this.#write(key, rrdatas);
    else if (triggered || (differs && next.replaceOnChange)) {
      this.#write(key, rrdatas);
      this.#delete(key, old);
    } else if (differs) this.#write(key, rrdatas, old.rrdatas);
    this.state.set(key, { ...next, rrdatas });
  }

  refresh() {
    for (const [key, set] of this.state) {
      if (this.store.sets.has(key)) set.rrdatas = this.#live(key);
      else this.state.delete(key);
    }
  }

  async deploy(settings) {
    const zone = {
      provider: cloudDns,
      id: "example-com",
      chosenBy: "cloudDns.zone",
      dnsName: "example.com",
      nameServers: ["ns.cloud.test"],
      delegatedTo: this.delegatedTo,
      domains: settings.domains.filter(({ dns }) => dns === "gcp").map(({ name }) => name),
      sets: new Map([...this.store.sets.keys()].map((key) => [key, { ttl: 300, rrdatas: this.#live(key) }])),
      inState: new Map([...this.state].map(([key, { rrdatas }]) => [key, rrdatas])),
    };
    const { plan, writes, ledger } = await planRecords(settings, {
      ...this.observed(settings),
      zones: [zone],
    });
    if (summary(plan).said("error")) return summary(plan);

    this.remember(ledger);
    for (const write of writes) this.#declare(keyOf(write), write);
    for (const key of this.state.keys()) if (!writes.some((set) => keyOf(set) === key)) this.forget(key);
    return summary(plan);
  }

  forget(key) {
    this.#delete(key, this.state.get(key));
    this.state.delete(key);
  }

  async destroy() {
    this.refresh();
    await this.deploy({ ...settingsFor([]), hosts: [] });
    for (const key of this.state.keys()) this.forget(key);
  }
}

const inCloud = (domain = {}, host = {}) =>
  settingsFor([{ name: "example.com", dns: "gcp", ...domain }], { hosts: [{ ...HOST, ...host }] });
const removed = () => settingsFor([], { hosts: [{ ...HOST, hostname: "mail.other.test" }] });

const start = fc.record({
  "example.com MX": fc.constantFrom([], "1 smtp.google.com"),
  "example.com TXT": fc.subarray(["v=spf1 mx ip4:192.0.2.11 ~all", "token=1"]),
  "_dmarc.example.com TXT": fc.subarray(["v=DMARC1;p=none", "unrelated"]),
  "mailstead.example.com A": fc.constantFrom([], "203.0.113.5", "192.0.2.10"),
});
const deployment = fc
  .tuple(
    fc.record(
      { spf: fc.constant({ all: "fail" }), dmarc: fc.constant({ policy: "reject" }), mailHost: fc.constant(false) },
      { requiredKeys: [] },
    ),
    fc.record({
      ipv4: fc.constantFrom("192.0.2.10", "192.0.2.11", "192.0.2.12"),
      ipv6: fc.constantFrom(false, HOST.ipv6),
    }),
  )
  .map(([domain, host]) => inCloud({ ...domain, takeOver: "mailstead.example.com" }, host));
const step = fc.record({
  settings: fc.oneof({ arbitrary: deployment, weight: 4 }, { arbitrary: fc.constant(removed()), weight: 1 }),
  tokenAt: fc.constantFrom(undefined, "example.com TXT", "example.com TXT", "_dmarc.example.com TXT"),
  refresh: fc.boolean(),
});

test("no history loses a value of the owner's, and destroy restores the zone", { timeout: 120_000 }, async () => {
  await fc.assert(
    fc.asyncProperty(start, fc.array(step, { minLength: 1, maxLength: 5 }), async (records, steps) => {
      const [cloud, owners] = [new Cloud(records), new World(records)];
      for (const [index, { settings, tokenAt, refresh }] of steps.entries()) {
        for (const world of tokenAt ? [cloud, owners] : [])
          world.set({ [tokenAt]: [...(world.sets.get(tokenAt) ?? []), `token=${index + 2}`] });
        // A set that was ours alone cannot be rewritten from a stale state. That fails, and asks for --refresh.
        if (refresh || tokenAt === "_dmarc.example.com TXT") cloud.refresh();
        const { said } = await cloud.deploy(settings);
        expect(said("error")).toBe("");

        const tokens = (world) =>
          [...world.sets.values()]
            .flat()
            .filter((value) => /^(token|unrelated)/.test(value))
            .sort();
        expect(tokens(cloud)).toEqual(tokens(owners));
        if (said("note").includes("protected from deletion")) await cloud.deploy(settings);
        const [writes, claims] = [cloud.writes, cloud.claims];
        await cloud.deploy(settings);
        expect([cloud.writes, cloud.claims]).toEqual([writes, claims]);
      }
      await cloud.destroy();
      expect(cloud.snapshot()).toEqual(owners.snapshot());
    }),
    { seed: 412, numRuns: 250 },
  );
});

test("a record of ours that the owner has edited becomes theirs", async () => {
  const cloud = new Cloud(GOOGLE);
  await cloud.deploy(inCloud());
  cloud.set({ "_dmarc.example.com TXT": "v=DMARC1; p=quarantine" });
  await cloud.deploy(inCloud());
  await cloud.destroy();
  expect(cloud.snapshot()).toEqual(
    new World({ ...GOOGLE, "_dmarc.example.com TXT": "v=DMARC1; p=quarantine" }).snapshot(),
  );
});

test("a name of ours that now points elsewhere stops the plan, and a deleted one asks for a refresh", async () => {
  const cloud = new Cloud(GOOGLE);
  await cloud.deploy(inCloud());
  expect((await cloud.set({ "mail.example.com A": "203.0.113.5" }).deploy(inCloud())).said("error")).toContain(
    "takeOver",
  );
  expect((await cloud.set({ "mail.example.com A": [] }).deploy(inCloud())).said("warning")).toContain(
    "pulumi up --refresh",
  );
});

test("going from gcp to manual deletes nothing", async () => {
  const cloud = new Cloud(GOOGLE);
  await cloud.deploy(inCloud());
  const before = cloud.snapshot();
  for (const domain of [{}, {}, { tlsRpt: { reportTo: "ops@example.com" } }]) {
    expect((await cloud.deploy(inCloud({ dns: "manual", ...domain }))).changes).toEqual([]);
    expect(cloud.snapshot()).toEqual(before);
  }
  expect(cloud.state.size).toBe(0);
});

test("a domain that has gone from gcp to manual is taken out by the checklist, and not in its old zone", async () => {
  const cloud = new Cloud(GOOGLE);
  await cloud.deploy(inCloud());
  await cloud.deploy(inCloud({ dns: "manual" }));
  const before = cloud.snapshot();
  const { record } = await cloud.deploy(removed());
  expect(record("example.com TXT")).toMatchObject({ publisher: "manual", action: "change" });
  expect(cloud.snapshot()).toEqual(before);
});

test("going from manual to gcp takes out what is dropped in that same run", async () => {
  const cloud = new Cloud(GOOGLE);
  await cloud.upAndPaste([{ name: "example.com" }]);
  const silent = settingsFor([{ name: "example.com", dns: "gcp", mail: "none" }], {
    contact: "ops@other.test",
    hosts: [{ ...HOST, hostname: "mail.other.test" }],
  });
  expect((await cloud.deploy(silent)).said("note")).toContain("only takes it over. The next `pulumi up`");
  await cloud.deploy(silent);
  expect(cloud.snapshot()).toEqual(new World(GOOGLE).snapshot());
});

test("a zone that is not the delegated one starts from the live SPF, and warns of what it lacks", async () => {
  const cloud = Object.assign(new Cloud(GOOGLE), { store: new World(), delegatedTo: ["ns.other.test"] });
  const plan = await cloud.deploy(inCloud());
  expect(plan.said("warning")).toMatch(/delegated to ns.other.test.*lacks MX "1 smtp.google.com"/);
  expect(cloud.store.snapshot()["example.com TXT"]?.join()).toMatch(
    /google-site-verification=abc.*include:_spf.google.com ~all/,
  );
  expect((await cloud.deploy(inCloud())).changes).toEqual([]);
});

test("names below a delegation in the zone go on the checklist", async () => {
  const cloud = new Cloud({ ...GOOGLE, "_domainkey.example.com NS": "ns.other.test" });
  const record = (await cloud.deploy(inCloud())).record("mailstead-1._domainkey.example.com TXT");
  expect(record).toMatchObject({ publisher: "manual", zone: "_domainkey.example.com" });
});
