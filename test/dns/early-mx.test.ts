// A manual domain with an enforced policy moves here, and its owner does not keep to the order of the steps.
import { describe, expect, test } from "vitest";
import { checkPlan } from "../../dns/check/check.ts";
import { markAheadOfUp } from "../../dns/checklist/ahead.ts";
import { bindChecklist } from "../../dns/checklist/bind.ts";
import { csvChecklist } from "../../dns/checklist/data.ts";
import { REGISTRARS } from "../../dns/checklist/entries.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { describeTimeLeft } from "../../dns/plan/waiting.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { GOOGLE, summary, World } from "./world.ts";

const more = { contact: "ops@example.net", hosts: [{ ...HOST, hostname: "mail.other.test" }] };
const sending = { name: "example.com", mtaSts: { mode: "enforce" } };
const receiving = { ...sending, mail: "receive", takeOver: "example.com" };
const [MX, ID] = ["example.com MX", "_mta-sts.example.com TXT"];
const [OLD, NEW] = ["1 smtp.google.com", "10 mail.other.test"];

async function settled(domain: object = sending) {
  const world = new World(GOOGLE);
  await world.settle([domain], more);
  world.now = new Date("2026-06-01T12:00:00Z");
  return world;
}

/** The new id is in DNS, and the MX has to wait until 13:00. */
async function waitingWorld() {
  const world = await settled();
  await world.upAndPaste([receiving], more);
  await world.up([receiving], more);
  return world.wait(0.05);
}

/** As a command sees it, if the last run left nothing to do. */
async function commandPlan(world: World, domains: object[]) {
  const settings = settingsFor(domains, more);
  const { plan } = await planRecords(settings, { ...world.observed(settings), isDeploying: false });
  return summary(markAheadOfUp(plan, []));
}

describe("our MX, pasted during the wait", () => {
  test("beside the old one leaves that in place until the wait is over", async () => {
    const world = (await waitingWorld()).set({ [MX]: [OLD, NEW] });
    for (const run of [() => commandPlan(world, [receiving]), ...Array(2).fill(() => world.up([receiving], more))]) {
      const { changes, waiting } = await run();
      expect(changes).toEqual([]);
      expect(waiting).toEqual([expect.stringMatching(/until 2026-06-01 13:00.*smtp.google.com, which must stay/)]);
    }
    expect((await world.wait(1).up([receiving], more)).values(MX)).toEqual([NEW]);
  });

  test("beside the old one waits for its host's address too", async () => {
    const world = new World({ ...GOOGLE, [MX]: [OLD, NEW] });
    for (const _ of [1, 2]) {
      const { changes, waiting } = await world.up([{ ...receiving, mtaSts: { mode: "none" } }], more);
      expect(changes.join()).not.toContain(MX);
      expect(waiting).toEqual([expect.stringMatching(/^paste the A record mail.other.test.*must stay/)]);
    }
  });

  test("beside the old one goes again if the move is called off", async () => {
    const world = (await waitingWorld()).set({ [MX]: [OLD, NEW] });
    await world.up([receiving], more);
    await world.settle([sending], more);
    expect(world.snapshot()[MX]).toEqual([OLD]);
  });

  test("in place of the old one delays mail, and each run says until when", async () => {
    const world = (await waitingWorld()).set({ [MX]: NEW });
    for (const _ of [1, 2]) {
      expect((await world.up([receiving], more)).waiting.join("\n")).toMatch(/until 2026-06-01 13:00.*retry/);
    }
    expect((await world.wait(1).up([receiving], more)).waiting.join()).not.toContain("retry");
  });

  test.each([[[OLD, NEW]], [[NEW]]])("as %j is known to have replaced the old one", async (pasted) => {
    const world = (await waitingWorld()).set({ [MX]: pasted });
    expect((await world.up([receiving], more)).said("note")).not.toContain("was pasted before");
    await world.settle([receiving], more);
    expect((await world.up([], more)).said("warning")).toBe("");
    await world.settle([], more);
    expect(world.snapshot()[MX]).toEqual([OLD]);
  });
});

test("on the way back, our MX stays beside the old one that was pasted early", async () => {
  const world = await settled(receiving);
  await world.upAndPaste([sending], more);
  const { changes, waiting } = await world.set({ [MX]: [OLD, NEW] }).up([sending], more);
  expect([changes, waiting]).toEqual([[], [expect.stringContaining("mail.other.test, which must stay")]]);
});

describe.each([
  ["mail: receive", [receiving]],
  ["another maxAgeDays", [{ ...sending, mtaSts: { mode: "enforce", maxAgeDays: 14 } }]],
  ["removal", []],
])("the new id for %s", (_, domains) => {
  test("is left until the run that serves its policy, by the checklist and by check", async () => {
    const world = await settled();
    const { plan, record } = await commandPlan(world, domains);
    expect(record(ID)).toMatchObject({ action: "change", afterUp: true });
    expect(bindChecklist(plan)).toContain("; not yet: _mta-sts.example.com.");
    expect(csvChecklist(plan, REGISTRARS.generic)).toMatch(/,_mta-sts,.*Do not do this yet/);

    // With no address to fetch the policy from, the checker opens no connection.
    const resolver = world.set({ "mta-sts.example.com A": [], "mta-sts.example.com AAAA": [] }).resolver();
    const checks = await checkPlan(plan, { resolver, of: async () => [{ label: "ns1", resolver }] });
    const early = summary(plan).records.filter(({ afterUp }) => afterUp);
    for (const { type, name } of early.filter(({ purpose }) => purpose !== "address")) {
      expect(checks.find(({ subject }) => subject === `${type} ${name}`)?.fix).toMatch(/^Run `pulumi up` first/);
    }
  });

  test("is followed by another if it was pasted early, and the run says why", async () => {
    const world = await settled();
    world.set({ [ID]: (await commandPlan(world, domains)).values(ID) });
    expect((await world.upAndPaste(domains, more)).said("note")).toContain("needs another id");
    expect((await world.up(domains, more)).said("note")).not.toContain("needs another id");
  });
});

test.each([
  [14 * 24 * 60 + 61, "14 days"],
  [121, "2 hours"],
  [59.6, "60 minutes"],
  [0.2, "1 minute"],
])("a wait of %d minutes is about %s", (minutes, spoken) => {
  const until = new Date(minutes * 60_000).toISOString();
  expect(describeTimeLeft({ until }, new Date(0))).toBe(` That is about ${spoken} from now.`);
});
