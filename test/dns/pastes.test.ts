// The owner of a manual zone pastes from `mailstead checklist` before the run that would have claimed the records.
import { describe, expect, test } from "vitest";
import { markAheadOfUp } from "../../dns/checklist/ahead.ts";
import { textChecklist } from "../../dns/checklist/text.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { GOOGLE, OURS, summary, World } from "./world.ts";

const [DMARC, SPF, SITE] = ["_dmarc.example.com TXT", "example.com TXT", "example.com A"];
const OWNERS_DMARC = "v=DMARC1; p=none; rua=mailto:reports@example.com";
const host = { ...HOST, hostname: "mail.other.test" };
const more = { contact: "ops@example.net", hosts: [host] };
const plain = { name: "example.com" };
const strict = { ...plain, dmarc: { policy: "reject" } };
const site = { ...plain, site: { proxy: 3000, www: false } };

async function checklistOf(world: World, domains: object[], settings: object = more) {
  const parsed = settingsFor(domains, settings);
  return summary((await planRecords(parsed, { ...world.observed(parsed), isDeploying: false })).plan);
}

/** @param only The one purpose to paste. */
async function pasteEarly(world: World, domains: object[], settings: object = more, only?: string) {
  for (const { name, type, values, purpose } of (await checklistOf(world, domains, settings)).records) {
    if (purpose !== "dkim" && purpose === (only ?? purpose)) world.set({ [`${name} ${type}`]: values });
  }
}

const ofDomain = (world: World) =>
  Object.fromEntries(Object.entries(world.snapshot()).filter(([key]) => key.includes("example.com ")));

describe("p=reject over the owner's DMARC record", () => {
  test("goes back to the record that a run has seen, before SPF does", async () => {
    const world = new World({ ...GOOGLE, [DMARC]: "v=DMARC1;p=quarantine;fo=1" });
    await world.settle([plain], more);
    await pasteEarly(world, [strict]);
    await world.settle([strict], more);

    const plan = await world.up([], more);
    expect([plan.values(DMARC), plan.said("warning")]).toEqual([["v=DMARC1;p=quarantine;fo=1"], ""]);
    expect(plan.values(SPF)?.join()).toContain(OURS);
  });

  test("goes back to p=none if it came with the first checklist, and the owner is told both times", async () => {
    const world = new World({ ...GOOGLE, [DMARC]: OWNERS_DMARC });
    const before = ofDomain(world);
    await pasteEarly(world, [strict]);
    expect((await world.up([strict], more)).said("note")).toMatch(/TXT _dmarc.example.com was pasted .* sets p=none/);
    await world.settle([strict], more);

    expect((await world.up([], more)).said("warning")).toMatch(/TXT _dmarc.example.com .* cannot put that back/);
    await world.settle([], more);
    expect(ofDomain(world)).toEqual(before);
  });

  test("stays if it may be the owner's, and SPF and DKIM stay for the mail that is on its way", async () => {
    const world = new World({ ...GOOGLE, [DMARC]: OWNERS_DMARC });
    await pasteEarly(world, [strict], more, "dmarc");
    expect((await world.upAndPaste([strict], more)).said("note")).toContain("that policy counts as yours");
    await world.settle([strict], more);

    expect((await world.upAndPaste([], more)).said("warning")).toContain("strict DMARC policy of example.com stays");
    expect((await world.wait(5 * 24).upAndPaste([], more)).values(SPF)?.join()).toContain(OURS);
    await world.settle([], more);
    expect(world.snapshot()).toMatchObject({ [DMARC]: [expect.stringContaining("p=reject")] });
    expect(world.snapshot()[SPF].join()).not.toContain(OURS);
  });

  test("that is undone before the run still keeps SPF for its TTL", async () => {
    const world = new World(GOOGLE);
    await world.settle([strict], more);
    expect((await world.set({ [DMARC]: [] }).up([], more)).values(SPF)?.join()).toContain(OURS);
  });
});

describe("addresses", () => {
  const moved = { ...more, hosts: [{ ...host, ipv4: "192.0.2.11", ipv6: false }] };

  test("from the first checklist follow the host with no takeOver, and go with the domain", async () => {
    const world = new World(GOOGLE);
    const before = ofDomain(world);
    await pasteEarly(world, [site]);
    await world.settle([site], more);
    await world.settle([site], moved);
    expect(JSON.stringify(world.snapshot())).not.toMatch(/192.0.2.10|2001:db8::10/);
    await world.settle([], moved);
    expect(ofDomain(world)).toEqual(before);
  });

  test("of a later site, a new host name, a new address and a new ending are the stack's too", async () => {
    const world = new World(GOOGLE);
    const before = ofDomain(world);
    await world.settle([plain], more);
    const renamed = { ...more, hosts: [{ ...host, hostname: "new.example.com" }] };
    const elsewhere = { ...more, hosts: [{ ...renamed.hosts[0], ipv4: "192.0.2.11" }] };
    const failing = { ...site, spf: { all: "fail" } };
    for (const [domain, settings] of [
      [site, more],
      [site, renamed],
      [site, elsewhere],
      [failing, elsewhere],
    ]) {
      await pasteEarly(world, [domain], settings);
      await world.settle([domain], settings);
    }
    await world.settle([], more);
    expect(ofDomain(world)).toEqual(before);
  });

  test("that the owner had before stay the owner's, also in a ledger that noted no names", async () => {
    const spf = "v=spf1 ip4:192.0.2.10 include:_spf.google.com ~all";
    const world = new World({ ...GOOGLE, [SITE]: HOST.ipv4, [SPF]: spf });
    const before = ofDomain(world);
    await world.settle([site], more);
    world.holds = world.holds.filter(({ kind }) => kind !== "seen");
    await world.settle([site], more);
    await world.settle([], more);
    expect(ofDomain(world)).toEqual(before);
  });

  test("that the owner had before follow the host all the same", async () => {
    const world = new World({ ...GOOGLE, [SITE]: HOST.ipv4 });
    await world.settle([site], more);
    expect((await world.settle([site], moved)).values(SITE)).toEqual(["192.0.2.11"]);
  });

  test("of the name that SSH connects to stay the owner's", async () => {
    const world = new World(GOOGLE);
    const byName = { ...more, hosts: [{ ...host, address: host.hostname }] };
    await pasteEarly(world, [plain], byName);
    await world.settle([plain], byName);
    expect(world.claims.filter(({ name }) => name === host.hostname).map(({ type }) => type)).toEqual(["TXT"]);
  });
});

test("a checklist says to leave an MX or a removal until a run has asked for it", async () => {
  const world = new World(GOOGLE);
  await world.settle([plain], more);
  const receiving = [{ ...plain, mail: "receive", takeOver: "example.com" }];
  const ahead = ({ plan }, asked = []) =>
    summary(markAheadOfUp(plan, asked)).records.flatMap(({ name, type, afterUp }) =>
      afterUp ? `${name} ${type}` : [],
    );

  const early = await checklistOf(world, receiving);
  expect(ahead(early)).toEqual(["_mta-sts.example.com TXT", "example.com MX"]);
  expect(textChecklist(markAheadOfUp(early.plan, []))).toContain("Do not do this yet: run `pulumi up` first");
  expect(ahead(await checklistOf(world, []))).toContain(SPF);

  const { records } = await world.up(receiving, more);
  expect(ahead(await checklistOf(world, receiving), records)).toEqual([]);
});

test("a record that was right at the last run may be repaired at once", async () => {
  const world = new World(GOOGLE);
  const receiving = [{ ...plain, mail: "receive", takeOver: "example.com" }];
  await world.settle(receiving, more);
  world.set({ "example.com MX": [], "_mta-sts.example.com TXT": "v=STSv1; id=1" });
  const { plan, changes } = await checklistOf(world, receiving);
  expect(changes).toHaveLength(2);
  expect(textChecklist(markAheadOfUp(plan, [], world.claims))).not.toContain("Do not do this yet");
});
