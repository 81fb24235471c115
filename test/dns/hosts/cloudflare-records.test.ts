import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SetChanged } from "../../../dns/hosts/adapter.ts";
import { fromRrdata, quoteTxt } from "../../../dns/rrdata.ts";
import { dumpRecords, putRecords } from "../../lab/dns-hosts/cloudflare.ts";
import { fieldsOf } from "../../lab/dns-hosts/cloudflare-zone.ts";
import { change, NEW_SPF, OLD_SPF, SITE_TOKEN } from "./change.ts";
import { openAccount } from "./cloudflare-account.ts";

const APEX = "example.com";
const record = (type, rrdata, more = {}) => ({ ...fieldsOf(APEX, type, 3600, rrdata), ...more });
const spfCounts = (served) => served.map((set) => set.rrdatas.filter((value) => value.includes("v=spf1")).length);

describe("reading", () => {
  test("the nearest zone is found, among those that Cloudflare serves", async () => {
    const { api, host, zone } = await openAccount();
    const inner = api.addZone("eu.example.com", { vanity_name_servers: ["NS1.example.com."] });
    api.addZone("corp.example.com", { type: "internal" });
    api.addZone("example.org", { type: "partial" });
    api.addZone("bücher.example");
    for (let n = 0; n < 120; n++) api.addZone(`a${n}.test`);

    expect(await host.findZones("a.corp.example.com")).toMatchObject([zone]);
    expect(await host.findZones("mail.eu.example.com")).toEqual([
      { id: inner.id, dnsName: "eu.example.com", nameServers: ["ns1.example.com"] },
    ]);
    expect(await host.findZones("xn--bcher-kva.example")).toHaveLength(1);
    expect(await host.findZones("example.org")).toEqual([]);
    expect(await host.findZones("notexample.com")).toEqual([]);
  });

  test("records become sets, however their text is quoted", async () => {
    const { host, stored, zone } = await openAccount();
    stored.seed(record("TXT", "v=spf1 include:_spf.google.com ~all"));
    stored.seed(record("TXT", '"two " "strings"'));
    stored.seed(record("TXT", 'say "hi" \\ go'));
    stored.seed(record("MX", "0 ."));
    stored.seed(record("SRV", "1 443 sip.example.com"));
    stored.seed({ name: "*._domainkey", type: "CNAME", content: "Keys.example.net." });

    const sets = await host.listSets(zone);
    expect(sets.map(({ name, type, rrdatas }) => [name, type, rrdatas.map((each) => fromRrdata(type, each))])).toEqual([
      ["*._domainkey.example.com", "CNAME", ["keys.example.net"]],
      [APEX, "MX", ["0 ."]],
      [APEX, "TXT", ["v=spf1 include:_spf.google.com ~all", "two strings", 'say "hi" \\ go']],
    ]);
    expect(await host.readSet(zone, { name: "a._domainkey.example.com", type: "CNAME" })).toBeUndefined();
  });

  test("a CNAME at the top of the zone takes the addresses, and leaves the SPF record readable", async () => {
    const { host, stored, zone } = await openAccount();
    stored.seed(record("CNAME", "site.pages.dev."));
    stored.seed(record("TXT", OLD_SPF));

    const sets = await host.listSets(zone);
    expect(sets.map(({ type, foreign }) => [type, Boolean(foreign)])).toEqual([
      ["A", true],
      ["AAAA", true],
      ["TXT", false],
    ]);
    await expect(change(host, zone, `${APEX} A`, { rrdatas: ["192.0.2.10"] })).rejects.toThrow(
      /CNAME to site.pages.dev/,
    );
  });

  test("locked records are reported, and never sent a change", async () => {
    const { api, host, stored, zone } = await openAccount();
    stored.seed(record("MX", "5 route1.mx.cloudflare.net."), { read_only: true, email_routing: true });
    stored.seed(record("AAAA", "100::", { proxied: true }), { read_only: true });

    const [worker, mx] = await host.listSets(zone);
    expect(worker.locked.reason).toMatch(/Workers/);
    expect(mx).toMatchObject({
      rrdatas: ["5 route1.mx.cloudflare.net."],
      locked: { reason: expect.stringMatching(/Email Routing/) },
    });
    await expect(change(host, zone, `${APEX} MX`, { rrdatas: ["10 mx.test."] })).rejects.toThrow(
      /Turn Email Routing off/,
    );
    expect(api.calls.filter((call) => call.method !== "GET")).toEqual([]);
  });
});

describe("writing", () => {
  test("there is one SPF record at every moment, with its comment and tags, and it goes back as it was", async () => {
    const { host, served, stored, zone } = await openAccount();
    const token = stored.seed(record("TXT", SITE_TOKEN, { ttl: 1 }));
    const spf = stored.seed(record("TXT", OLD_SPF.slice(1, -1), { comment: "Workspace", tags: ["team:mail"] }));
    const original = dumpRecords(stored);

    const undo = await change(host, zone, `${APEX} TXT`, { rrdatas: ['"added"', SITE_TOKEN, NEW_SPF] });
    expect(stored.find(spf.id)).toMatchObject({ content: NEW_SPF, comment: "Workspace", tags: ["team:mail"] });
    await undo();

    expect(dumpRecords(stored)).toEqual(original);
    expect(stored.find(token.id)).toBe(token);
    expect(spfCounts(served)).toEqual([1, 1, 1, 1]);
  });

  test("a comment that the owner has rewritten outlasts the hand-back", async () => {
    const { host, stored, zone } = await openAccount();
    const { id } = stored.seed(record("TXT", OLD_SPF, { comment: "old" }));
    const undo = await change(host, zone, `${APEX} TXT`, { rrdatas: [NEW_SPF] });
    stored.find(id).comment = "new";
    await undo();
    expect(stored.find(id)).toMatchObject({ content: OLD_SPF, comment: "new" });
  });

  test("MX records that make way come back with their notes, and the set is never empty", async () => {
    const { host, served, stored, zone } = await openAccount();
    stored.seed(record("MX", "1 a.google.com.", { comment: "primary", tags: ["tier:1"] }));
    stored.seed(record("MX", "5 b.google.com.", { ttl: 600 }));
    stored.seed(record("MX", "10 c.google.com.", { comment: "last resort" }));
    const original = dumpRecords(stored);

    const undo = await change(host, zone, `${APEX} MX`, { ttl: 300, rrdatas: ["10 mail.example.com."] });
    expect(stored.served(APEX, "MX")).toMatchObject({ ttl: 300, rrdatas: ["10 mail.example.com."] });
    await undo();
    expect(dumpRecords(stored)).toEqual(original);
    expect(served.filter((set) => set.rrdatas.length === 0)).toEqual([]);
  });

  test("a mail name loses its proxy, and a site keeps it", async () => {
    const { host, stored, zone } = await openAccount();
    stored.seed({ name: "mail", type: "A", content: "192.0.2.10", proxied: true });
    stored.seed({ name: "www", type: "A", content: "192.0.2.99", proxied: true, settings: { ipv4_only: true } });
    const original = dumpRecords(stored);

    const undoMail = await change(host, zone, "mail.example.com A", { rrdatas: ["192.0.2.10"] });
    const undoSite = await change(host, zone, "www.example.com A", { rrdatas: ["192.0.2.10"], proxied: true });
    expect(dumpRecords(stored)).toEqual([
      "mail.example.com 1 A 192.0.2.10",
      "www.example.com 1 A 192.0.2.10 ; proxied",
    ]);
    await Promise.all([undoMail(), undoSite()]);
    expect(dumpRecords(stored)).toEqual(original);
    expect(stored.records.find(({ name }) => name === "www.example.com").settings).toEqual({ ipv4_only: true });
  });

  test("a value that the owner adds between the read and the write survives", async () => {
    const { host, stored, zone } = await openAccount();
    stored.seed(record("TXT", OLD_SPF));
    const before = await host.readSet(zone, { name: APEX, type: "TXT" });
    await putRecords(stored, APEX, "TXT", [OLD_SPF, SITE_TOKEN]);

    await host.replaceSet(zone, before, { ...before, rrdatas: [NEW_SPF] });
    expect(stored.served(APEX, "TXT").rrdatas.sort()).toEqual([SITE_TOKEN, NEW_SPF]);
  });

  test("a record that the owner replaces between the read and the write is a changed set", async () => {
    const { host, stored, zone } = await openAccount();
    stored.seed(record("TXT", OLD_SPF));
    const before = await host.readSet(zone, { name: APEX, type: "TXT" });
    stored.records = [];
    stored.seed(record("TXT", '"v=spf1 mx -all"'));

    await expect(host.replaceSet(zone, before, { ...before, rrdatas: [NEW_SPF] })).rejects.toThrow(SetChanged);
    expect(stored.served(APEX, "TXT").rrdatas).toEqual(['"v=spf1 mx -all"']);
  });

  test("one refused set does not fail the others of its batch", async () => {
    const { host, stored, zone } = await openAccount();
    stored.seed({ name: "www", type: "CNAME", content: "example.net" });
    const names = ["a", "www", "b"].map((label) => `${label}.example.com A`);

    const outcomes = await Promise.allSettled(names.map((key) => change(host, zone, key, { rrdatas: ["192.0.2.10"] })));
    expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
    expect(outcomes[1].reason.message).toMatch(/refused to change A www.example.com: A CNAME .*\(81054\)/);
    expect(stored.records).toHaveLength(3);
  });

  test("any TXT set can become any other and back, with one SPF record throughout", async () => {
    const { host, served, stored, zone } = await openAccount();
    const text = fc.oneof(
      fc.string({ unit: "grapheme", minLength: 1 }),
      fc.constantFrom("v=DKIM1; p=", "k".repeat(600)),
    );
    const set = fc
      .tuple(
        fc.constantFrom("v=spf1 a -all", "v=spf1 mx ~all", `v=spf1 ${"a ".repeat(200)}`),
        fc.uniqueArray(text, { maxLength: 4 }),
      )
      .chain(([spf, others]) => fc.shuffledSubarray([spf, ...others], { minLength: others.length + 1 }));

    const property = fc.asyncProperty(set, set, async (first, second) => {
      stored.records = [];
      served.length = 0;
      for (const [n, value] of first.entries())
        stored.seed(record("TXT", quoteTxt(value), { comment: n % 2 ? "" : `${n}` }));
      const original = dumpRecords(stored);

      const undo = await change(host, zone, `${APEX} TXT`, { rrdatas: second.map(quoteTxt) });
      expect(stored.served(APEX, "TXT").rrdatas.sort()).toEqual(second.map(quoteTxt).sort());
      await undo();
      expect(dumpRecords(stored)).toEqual(original);
      expect(spfCounts(served).filter((count) => count !== 1)).toEqual([]);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });
});
