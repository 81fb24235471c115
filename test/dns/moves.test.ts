// A host that goes to another server, with manual DNS. test/model/ also has Cloud DNS, and runs that fail.
import { expect, test } from "vitest";
import { type Handover, moveUnderWay, receiptFor, withOldServers } from "../../dns/plan/moves.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { GOOGLE, summary, World } from "./world.ts";

const NEW = { ...HOST, address: "192.0.2.11", ipv4: "192.0.2.11", ipv6: false };
const domains = [{ name: "example.com", mail: "receive", takeOver: "example.com" }];
const contact = "ops@example.net";
const withMailbox = { contact, mailboxes: [{ address: "ann@example.com", password: "correct horse" }] };
const moved = { ...withMailbox, hosts: [NEW] };
const [A, AAAA] = ["mail.example.com A", "mail.example.com AAAA"];

/** @param installedFor What the server at the host's new address says. */
async function deployed(settings: object, installedFor: string[] = [], hostname = HOST.hostname) {
  const world = new World(GOOGLE);
  await world.settle(domains, settings);
  world.servers.set(hostname, { installedFor });
  return world;
}

function leaveReceipt(world: World, handover: Handover, hold = moveUnderWay(HOST.hostname, world.holds)) {
  world.servers.set(HOST.hostname, { installedFor: [NEW.ipv4], receipt: receiptFor(hold, handover) });
}

test("the names stay with the old server until its data is copied, and SPF lists both", async () => {
  const world = await deployed(withMailbox);
  await world.upAndPaste(domains, moved);
  world.servers.set(HOST.hostname, { installedFor: [NEW.ipv4] });
  const plan = await world.wait(1000).up(domains, moved);
  expect([plan.changes, plan.values(A), plan.values(AAAA)]).toEqual([[], [HOST.ipv4], [HOST.ipv6]]);
  expect(plan.waiting[0]).toMatch(/`mailstead move copy`.*from the old server, 192.0.2.10, to 192.0.2.11$/);
  for (const name of ["example.com", HOST.hostname]) {
    expect(plan.values(`${name} TXT`)?.join()).toContain("ip4:192.0.2.11 ip4:192.0.2.10 ip6:2001:db8::10");
  }

  leaveReceipt(world, "copied");
  expect((await world.up(domains, moved)).values(A)).toEqual([NEW.ipv4]);
  await world.settle(domains, moved);
  expect(JSON.stringify(world.snapshot())).not.toMatch(/192.0.2.10|2001:db8::10/);
});

test("they also wait for SPF to be pasted, unless the owner skips", async () => {
  const world = await deployed(withMailbox);
  await world.up(domains, moved);
  leaveReceipt(world, "copied");
  expect((await world.up(domains, moved)).waiting[0]).toMatch(/^paste the SPF record of example.com;/);
  leaveReceipt(world, "skipped");
  expect((await world.up(domains, moved)).values(A)).toEqual([NEW.ipv4]);
});

test("the receipt of an earlier move does not count", async () => {
  const world = await deployed(withMailbox);
  await world.upAndPaste(domains, moved);
  const first = moveUnderWay(HOST.hostname, world.holds);
  world.servers.set(HOST.hostname, { installedFor: [HOST.ipv4] });
  expect((await world.settle(domains, withMailbox)).values(A)).toEqual([HOST.ipv4]);

  leaveReceipt(world, "copied", first);
  await world.upAndPaste(domains, moved);
  expect((await world.up(domains, moved)).values(A)).toEqual([HOST.ipv4]);
});

test("a new name on a new server waits too, and so does the MX", async () => {
  const world = await deployed(withMailbox, [], "new.example.com");
  const renamed = { ...withMailbox, hosts: [{ ...NEW, hostname: "new.example.com" }] };
  for (const _ of [1, 2, 3]) await world.wait(1000).upAndPaste(domains, renamed);
  expect(world.snapshot()).toMatchObject({
    "example.com MX": ["10 mail.example.com"],
    "mailstead.example.com A": [HOST.ipv4],
    "new.example.com A": [HOST.ipv4],
  });
});

test("the same server under another address waits for nothing", async () => {
  const world = await deployed(withMailbox, [HOST.ipv4, HOST.ipv6]);
  expect((await world.up(domains, moved)).values(A)).toEqual([NEW.ipv4]);
});

test("a new server that is given the old addresses changes nothing, and the names move once those are taken out", async () => {
  const world = await deployed(withMailbox);
  const pinned = await world.up(domains, { ...withMailbox, hosts: [{ ...HOST, address: NEW.address }] });
  expect([pinned.changes, pinned.waiting]).toEqual([[], []]);
  world.servers.set(HOST.hostname, { installedFor: [HOST.ipv4, HOST.ipv6] });
  expect((await world.up(domains, moved)).values(A)).toEqual([NEW.ipv4]);
});

test("a checklist that is made before the run does not lead to the bare server", async () => {
  const world = await deployed({ contact });
  world.set({ "example.com TXT": "v=spf1 ip4:192.0.2.11 ip4:192.0.2.10 ~all" });
  const settings = settingsFor(domains, { contact, hosts: [NEW] });
  const early = summary((await planRecords(settings, { ...world.observed(settings), isDeploying: false })).plan);
  expect([early.values(A), early.waiting[0]]).toEqual([[HOST.ipv4], expect.stringMatching(/^run `pulumi up`;/)]);
  expect((await world.up(domains, { contact, hosts: [NEW] })).values(A)).toEqual([NEW.ipv4]);
});

test("the old server counts as one that has not switched keys, unless a key is compromised", () => {
  const moves = new Map([[HOST.hostname, { staysAt: HOST, holds: [], waiting: [] }]]);
  const rotation = { now: new Date(), use: [] };
  const request = { domain: "example.com", compromised: true };
  expect(withOldServers(rotation, moves).use).toEqual([new Map()]);
  expect(withOldServers({ ...rotation, request }, moves).use).toEqual([]);
});
