// Changes that take several steps, one example of each. test/model/ walks through them in any order.
import { describe, expect, test } from "vitest";
import { waitsBeforeDestroy } from "../../dns/plan/destroy.ts";
import { confirmedHolds } from "../../dns/plan/holds.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { GOOGLE, OURS, World } from "./world.ts";

const more = { contact: "ops@example.net" };
const sending = { name: "example.com", mtaSts: { mode: "enforce" } };
const receiving = { ...sending, mail: "receive", takeOver: "example.com" };
const elsewhere = { hosts: [{ ...HOST, hostname: "mail.other.test" }] };
const SECOND = { ...HOST, hostname: "two.example.com", address: "192.0.2.11", ipv4: "192.0.2.11", ipv6: false };
const [MX, ID] = ["example.com MX", "_mta-sts.example.com TXT"];

const listed = ({ policy }) => [...policy.matchAll(/mx: (\S+)/g)].map(([, host]) => host);

async function settled(domain: object, settings: object = more) {
  const world = new World(GOOGLE);
  await world.settle([domain], settings);
  return world;
}

describe("an MX that moves here", () => {
  test("comes after the policy that allows it, and the old one leaves the policy last", async () => {
    const world = await settled(sending);
    world.ttl = 86_400;
    const first = await world.upAndPaste([receiving], more);
    expect([listed(first), first.record(MX)]).toEqual([["mail.example.com", "smtp.google.com"], undefined]);
    expect(first.said("note")).toContain(
      "example.com: paste the TXT record _mta-sts.example.com; then the checklist will have the MX for mail.example.com.",
    );

    const second = await world.wait(5).up([receiving], more);
    expect(second.plan.domains[0]?.waiting).toMatchObject([{ until: "2026-03-10T17:00:00.000Z" }]);
    expect((await world.wait(23).up([receiving], more)).record(MX)).toBeUndefined();

    const third = await world.wait(1).upAndPaste([receiving], more);
    expect(third.values(MX)).toEqual(["10 mail.example.com"]);
    expect(third.waiting).toEqual(["paste the MX; `up` removes smtp.google.com from the MTA-STS policy"]);

    // The new MX has a short TTL. The old one's is what counts.
    world.ttl = 300;
    await world.up([receiving], more);
    expect(listed(await world.wait(23).up([receiving], more))).toContain("smtp.google.com");
    expect(listed(await world.wait(1).up([receiving], more))).toEqual(["mail.example.com"]);
  });

  test("waits for its host's address, and still asks for takeOver at once", async () => {
    const world = new World(GOOGLE);
    expect((await world.up([{ ...receiving, takeOver: [] }], more)).said("error")).toContain("already has MX");
    expect((await world.upAndPaste([receiving], more)).waiting).toEqual([
      "paste the A record mail.example.com; the checklist will have the MX for mail.example.com",
    ]);
    // Resolvers remember that the name had none.
    expect((await world.up([receiving], more)).record(MX)).toBeUndefined();
    expect((await world.wait(1).up([receiving], more)).values(MX)).toEqual(["10 mail.example.com"]);
  });

  test("waits for a policy that a stack of an older version served", async () => {
    const world = await settled(sending);
    world.holds = [];
    expect((await world.up([sending], more)).changes).toEqual([]);
    world.holds = [];
    expect((await world.up([receiving], more)).record(MX)).toBeUndefined();
  });

  test("warns of a policy that is the owner's", async () => {
    const world = new World({ ...GOOGLE, [ID]: "v=STSv1; id=1", "mta-sts.example.com A": "203.0.113.5" });
    const plan = await world.up([{ ...receiving, mtaSts: {} }], more);
    expect(plan.said("warning")).toContain("own MTA-STS policy omits that");
  });
});

test("a policy that comes back does so under a new id", async () => {
  const world = await settled(sending);
  const first = world.snapshot()[ID];
  await world.up([{ ...sending, mtaSts: { mode: "testing" } }], more);
  expect((await world.up([sending], more)).values(ID)).toEqual([`${first}n2`]);
});

test("a domain that stops receiving is known to the server until no cache has our MX", async () => {
  const world = await settled(receiving);
  for (const hours of [0, 1000]) {
    expect((await world.wait(hours).up([sending], more)).plan.held?.mailDomains).toEqual(["example.com"]);
  }
  world.set({ [MX]: "1 smtp.google.com" });
  expect((await world.up([sending], more)).plan.held?.mailDomains).toEqual(["example.com"]);
  expect((await world.wait(1).up([sending], more)).plan.held).toBeUndefined();
});

test("a host's old name stays, with its certificate, while the MX has it", async () => {
  const world = await settled(receiving);
  const renamed = { ...more, hosts: [{ ...HOST, hostname: "new.example.com" }] };
  const plan = await world.up([receiving], renamed);
  expect(plan.record("mail.example.com A")?.action).toBe("keep");
  expect(plan.plan.held?.names).toEqual([{ name: "mail.example.com", hostname: "new.example.com" }]);

  expect((await world.settle([receiving], renamed)).plan.held).toBeUndefined();
  expect([world.snapshot()[MX], world.exists("mail.example.com")]).toEqual([["10 new.example.com"], false]);
});

test("an old address stays in SPF while the host's name leads to it", async () => {
  const world = await settled(sending);
  const moved = { ...more, hosts: [{ ...HOST, ipv4: "192.0.2.11" }] };
  await world.up([sending], moved);
  expect((await world.wait(1000).up([sending], moved)).values("example.com TXT")?.join()).toContain("ip4:192.0.2.10");
  expect((await world.settle([sending], moved)).values("example.com TXT")?.join()).not.toContain("ip4:192.0.2.10");
});

test("a site's old host serves it until DNS has moved", async () => {
  const both = { ...more, hosts: [HOST, { ...SECOND, ipv6: "2001:db8::11" }] };
  const world = await settled({ ...sending, site: { proxy: 3000 } }, both);
  const moved = [{ ...sending, site: { proxy: 3000, host: SECOND.hostname } }];
  const sites = [{ domain: "example.com", hostname: HOST.hostname, keepsUpstream: true }];
  expect((await world.upAndPaste(moved, both)).plan.held?.sites).toEqual(sites);
  expect((await world.wait(100).up(moved, both)).plan.held?.sites).toEqual(sites);
  expect((await world.wait(1).up(moved, both)).plan.held).toBeUndefined();
});

test("a site's old host does not fall back on an upstream that the site never had there", async () => {
  const both = { ...more, hosts: [HOST, { ...SECOND, ipv6: "2001:db8::11" }] };
  const world = await settled({ ...sending, site: { proxy: 3000 } }, both);
  const moved = [{ ...sending, site: { proxy: 4000, host: SECOND.hostname } }];
  for (const _ of [1, 2]) {
    expect((await world.up(moved, both)).plan.held?.sites).toEqual([
      { domain: "example.com", hostname: HOST.hostname },
    ]);
  }
});

describe("a removed domain", () => {
  test("serves the mode none until its enforced policy has expired", async () => {
    const world = await settled(sending, elsewhere);
    const plan = await world.upAndPaste([], elsewhere);
    expect(plan.plan.domains.at(-1)).toMatchObject({
      removed: true,
      mtaStsPolicy: expect.stringContaining("mode: none"),
    });
    expect(plan.record(ID)?.action).toBe("change");

    expect((await world.wait(7 * 24).upAndPaste([], elsewhere)).record("mta-sts.example.com A")?.action).toBe("keep");
    expect((await world.wait(1).upAndPaste([], elsewhere)).changes).toContain("remove mta-sts.example.com A");
  });

  test("loses a p=reject that was pasted before the first up, and only then SPF and DKIM", async () => {
    const strict = { name: "example.com", dmarc: { policy: "reject" } };
    const world = new World(GOOGLE);
    await world.upAndPaste([strict], elsewhere);
    Object.assign(world, { claims: [], holds: [] });
    await world.set({ "mailstead-1._domainkey.example.com TXT": [] }).upAndPaste([strict], elsewhere);

    const plan = await world.upAndPaste([], elsewhere);
    expect(plan.changes).toContain("remove _dmarc.example.com TXT");
    expect(plan.values("example.com TXT")?.join()).toContain(OURS);
    expect(plan.record("mailstead-1._domainkey.example.com TXT")?.action).toBe("keep");

    await world.settle([], elsewhere);
    const left = Object.entries(world.snapshot()).filter(([key]) => !key.includes("other.test"));
    expect(Object.fromEntries(left)).toEqual(new World(GOOGLE).snapshot());
  });

  test("keeps a p=reject that was the owner's", async () => {
    const world = new World({ ...GOOGLE, "_dmarc.example.com TXT": "v=DMARC1; p=reject" });
    await world.settle([{ name: "example.com", dmarc: { policy: "reject" } }], elsewhere);
    await world.settle([], elsewhere);
    expect(world.snapshot()["_dmarc.example.com TXT"]).toEqual(["v=DMARC1; p=reject"]);
  });
});

test("destroy is told what to do first, and for how long", async () => {
  const waits = async (world: World, domain: object) => {
    const { plan } = await world.up([domain], more);
    const { state } = world.observed(settingsFor([domain], more));
    return waitsBeforeDestroy(state, plan, world.now).map((wait) => wait.for);
  };
  const world = await settled(receiving);
  expect(await waits(world, receiving)).toEqual([
    "set mail to send, and run `pulumi up`",
    "set mtaSts.mode to none, run `pulumi up`, and wait 7 days",
  ]);

  const leaving = { name: "example.com", mtaSts: { mode: "none" } };
  await world.upAndPaste([leaving], more);
  expect((await waits(world, leaving)).join()).toMatch(/^wait until .*,wait until /);
  await world.settle([leaving], more);
  expect(await waits(world, leaving)).toEqual([]);
});

test("a wait that a failed run began does not count", () => {
  const open = { kind: "mx", name: "example.com", value: "smtp.google.com", seconds: 300 } as const;
  const closed = { ...open, until: "2026-03-01T13:05:00.000Z" };
  expect([confirmedHolds([closed], [open]), confirmedHolds([closed], [closed])]).toEqual([[open], [closed]]);
});
