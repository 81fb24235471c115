// What the owner of a domain does, in any order and however late.
import { isDeepStrictEqual } from "node:util";
import { markAheadOfUp } from "../../dns/checklist/ahead.ts";
import { PENDING_DKIM } from "../../dns/dkim/record.ts";
import { waitsBeforeDestroy } from "../../dns/plan/destroy.ts";
import { moveUnderWay, receiptFor } from "../../dns/plan/moves.ts";
import { keyOf, type PlannedRecord } from "../../dns/record.ts";
import { fetchPolicies, judge } from "./peers.ts";
import { plan, settingsOf, stateOf, up } from "./stack.ts";
import { type Choices, DAY, DOMAIN, live, publish, type World } from "./world.ts";

export interface Step {
  change?: Partial<Choices>;
  /** Pastes from `mailstead checklist` before the run. */
  early?: "all" | "dmarc";
  /** How much of `up` is done before it fails, from 0 to 1. */
  up: number;
  /** Its bits choose among the checklist's records. */
  paste: number;
  /** Runs `mailstead move copy`, if a move is waiting. */
  copy?: boolean;
  edit?: "token" | "spf" | "mx";
  /** In seconds. */
  wait: number;
}

export const ALL = -1;
const MOST_ROUNDS = 10;

/** As at a registrar's form: the old values out, the new ones in, and the others left alone. */
function enter(world: World, record: PlannedRecord): void {
  const { current, values } = record;
  const [gone, coming] = [
    current.filter((old) => !values.includes(old)),
    values.filter((now) => !current.includes(now)),
  ];
  if (gone.length + coming.length === 0) return;
  const before = live(world, keyOf(record));
  if (!gone.every((value) => before.includes(value))) return;
  publish(
    world,
    keyOf(record),
    [...new Set([...before.filter((value) => !gone.includes(value)), ...coming])],
    world.ttl,
  );
}

async function paste(world: World, chosen: number): Promise<void> {
  const records = world.checklist.filter((_, index) => chosen & (1 << (index % 8)));
  world.checklist = world.checklist.filter((record) => !records.includes(record));
  for (const record of records) {
    enter(world, record);
    await judge(world, `pasting ${record.type} ${record.name}`);
  }
}

/** Pastes all that `mailstead checklist` asks for, or only its DMARC record, but of what it says to leave only a new id. */
async function pasteEarly(world: World, which: Step["early"]): Promise<void> {
  // With no domain that sends, nothing shows that a first checklist was pasted, so its addresses would stay the owner's.
  if (world.deployed.length === 0 && ["none", "removed"].includes(world.choices.mail)) return;
  const { domains } = markAheadOfUp((await plan(world, settingsOf(world), true)).plan, world.asked);
  const chosen = domains
    .flatMap(({ records }) => records)
    .filter(({ purpose }) => which === "all" || purpose === which);
  for (const record of chosen) {
    const isLeft = record.afterUp && (record.purpose !== "mta-sts" || record.retired);
    if (record.publisher === "manual" && !isLeft && !record.wanted.includes(PENDING_DKIM)) enter(world, record);
  }
  // Alone, and before any run has seen the owner's record, a pasted policy cannot be told from the owner's.
  const dmarc = `_dmarc.${DOMAIN} TXT`;
  const isUnseen = !world.deployed.some(({ mail }) => mail === "send" || mail === "receive");
  if (which === "dmarc" && isUnseen && world.owners.has(dmarc)) world.owners.set(dmarc, live(world, dmarc));
  await judge(world, "pasting early");
}

const EDITS = {
  token: [
    `${DOMAIN} TXT`,
    (values: string[]) => [...values, `token=${values.filter((v) => v.startsWith("t")).length + 1}`],
  ],
  spf: [
    `${DOMAIN} TXT`,
    (values: string[]) =>
      values.map((value) => value.replace(" ~all", ` ip4:203.0.113.${value.split("203.0.113").length} ~all`)),
  ],
  mx: [`${DOMAIN} MX`, () => ["0 outlook.test"]],
} as const;

async function edit(world: World, what: keyof typeof EDITS): Promise<void> {
  const [key, change] = EDITS[what];
  // To move a domain that the stack receives for, the owner changes the settings.
  const isOurs = world.deployed.some(({ mail }) => mail === "receive") || live(world, key).join().includes("example");
  if (what === "mx" && isOurs) return;
  publish(world, key, change(live(world, key)), world.dns.get(key)[0].ttl);
  world.owners.set(key, change(world.owners.get(key)));
  await judge(world, `an edit of the ${what}`, what === "mx");
  if (what !== "mx") return;

  // Only a policy tells the stack which MX there was before. The manual says to run `up` after such an edit.
  const hasPolicy = [...world.deployed, world.choices].every(({ mail }) => mail === "send");
  if (!hasPolicy || !world.servers.get(world.choices.ipv4)?.policy?.includes("google")) await wait(world, world.ttl);
  await take(world, { up: 1, paste: 0, wait: 0 });
}

function copyData(world: World): void {
  const { hostname, ipv4 } = world.choices;
  const move = moveUnderWay(hostname, stateOf(world).holds);
  const server = world.servers.get(ipv4);
  if (!move || !server) return;
  server.hasMail = [...world.servers.values()].some(({ hasMail }) => hasMail);
  server.receipt = receiptFor(move, "copied");
}

async function wait(world: World, seconds: number): Promise<void> {
  fetchPolicies(world, seconds);
  world.now += seconds;
  await judge(world, "waiting");
}

export async function take(world: World, step: Step): Promise<void> {
  world.choices = { ...world.choices, ...step.change };
  if (step.early) await pasteEarly(world, step.early);
  if (step.up > 0 || step.early) {
    await up(world, step.up || 1);
    await judge(world, step.up < 1 ? "an up that failed" : "up");
  }
  await paste(world, step.paste);
  if (step.copy) copyData(world);
  if (step.edit) await edit(world, step.edit);
  if (step.wait > 0) await wait(world, step.wait);
}

/** Does as each run says, until one has nothing left to say. That must take few rounds, and leave the stack at rest. */
export async function settle(world: World): Promise<void> {
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const { plan } = await up(world);
    await judge(world, "up");
    const isDone = plan.domains.every(
      ({ waiting, records }) => !waiting && records.every(({ action }) => action === "keep"),
    );
    const findings = plan.domains.flatMap(({ findings }) => findings);
    if (isDone && !findings.some(({ fix }) => fix.startsWith("The next `pulumi up`"))) return;
    await paste(world, ALL);
    copyData(world);
    await wait(world, 8 * DAY);
  }
  throw new Error("The stack does not come to rest.");
}

export async function expectRest(world: World): Promise<void> {
  const before = structuredClone([world.pulumi, world.dns, world.servers]);
  await up(world);
  if (!isDeepStrictEqual([world.pulumi, world.dns, world.servers], before))
    throw new Error("A second up changes something.");
}

/** Goes ahead only if the command sees nothing to wait for. Returns whether it did. */
export async function destroy(world: World): Promise<boolean> {
  const settings = settingsOf(world);
  const advice = (await plan(world, settings, true)).plan;
  if (waitsBeforeDestroy(stateOf(world), advice, new Date(world.now * 1000)).length > 0) return false;

  world.choices = { ...world.choices, mail: "removed" };
  world.inTransit = undefined;
  await up(world, 1, { ...settings, hosts: [], domains: [] });
  for (const [key, { retain }] of world.pulumi.sets) if (!retain) publish(world, key, [], 0);
  await judge(world, "destroy");
  for (const record of world.checklist) enter(world, record);
  await judge(world, "destroy and its checklist");

  const ofDomain = (key: string) => key.includes(`${DOMAIN} `);
  for (const key of [...world.dns.keys()].filter(ofDomain)) {
    const [left, owners] = [live(world, key), world.owners.get(key)?.toSorted() ?? []];
    if (!isDeepStrictEqual(left, owners)) throw new Error(`After destroy, ${key} is [${left}] and not [${owners}].`);
  }
  return true;
}
