// Random histories of one domain and its hosts.
import * as fc from "fast-check";
import { ALL, destroy, expectRest, type Step, settle, take } from "./owner.ts";
import { judge } from "./peers.ts";
import { type Choices, DAY, DOMAIN, HOSTS_ZONE, HOUR, newWorld, type World } from "./world.ts";

const USUAL: Choices = {
  mail: "send",
  maxAgeDays: 7,
  hostname: `mail.${HOSTS_ZONE}`,
  ipv4: "192.0.2.10",
  hasSecondHost: false,
  hasMailbox: true,
};

/** All but the first are deployed and at rest when the history begins. */
const STARTS = {
  "not deployed": { mode: "enforce", dmarc: "reject" },
  sending: { mode: "enforce", dmarc: "reject" },
  receiving: { mail: "receive", mode: "enforce" },
  "two hosts": { mail: "receive", hasSecondHost: true, hasMailbox: false, site: "first" },
} satisfies Record<string, Partial<Choices>>;

const weighted = <T>(...options: [number, T][]) =>
  fc.constantFrom(...options.flatMap(([weight, value]) => Array.from({ length: weight }, () => value)));

const oneChange = weighted<Partial<Choices>>(
  [4, { mail: "receive" }],
  [4, { mail: "send" }],
  [3, { mail: "removed" }],
  [1, { mail: "none" }],
  [2, { mode: "enforce" }],
  [1, { mode: "testing" }],
  [1, { mode: "none" }],
  [1, { maxAgeDays: 1 }],
  [1, { dmarc: "reject" }],
  [2, { hostname: `new.${HOSTS_ZONE}` }],
  [1, { hostname: `mail.${HOSTS_ZONE}` }],
  [1, { hostname: `mail.${DOMAIN}` }],
  [1, { ipv4: "192.0.2.11" }],
  [1, { ipv4: "192.0.2.12" }],
  [1, { hasSecondHost: true }],
  [1, { hasSecondHost: false }],
  [1, { site: "first" }],
  [1, { site: "second" }],
);

const step: fc.Arbitrary<Step> = fc.record({
  change: fc.array(oneChange, { maxLength: 2 }).map((changes) => Object.assign({}, ...changes)),
  early: weighted([9, undefined], [2, "all"], [1, "dmarc"]),
  up: weighted([12, 1], [1, 0], [1, 0.3], [1, 0.6], [1, 0.8], [1, 0.99]),
  paste: fc.oneof(fc.constant(0), fc.constant(ALL), fc.integer({ min: 1, max: 255 })),
  copy: weighted([2, false], [1, true]),
  edit: weighted([12, undefined], [1, "token"], [1, "spf"], [1, "mx"]),
  wait: weighted([3, 0], [1, 600], [2, 2 * HOUR], [2, 2 * DAY], [1, 8 * DAY]),
});

export const history = fc.record({
  start: fc.constantFrom(...Object.keys(STARTS)),
  managed: fc.subarray([DOMAIN, HOSTS_ZONE]),
  ttl: fc.constantFrom(300, DAY),
  hasDmarc: fc.boolean(),
  steps: fc.array(step, { minLength: 2, maxLength: 6 }),
  ending: weighted([7, "none"], [1, "settle"], [2, "destroy"]),
});

const starts = new Map<string, World>();

async function begin(start: string, managed: string[], ttl: number, hasDmarc: boolean): Promise<World> {
  const key = [start, managed, ttl, hasDmarc].join();
  if (!starts.has(key)) {
    const world = newWorld(managed, ttl, { ...USUAL, ...STARTS[start] }, hasDmarc);
    await judge(world, "nothing");
    if (start !== "not deployed") await settle(world);
    starts.set(key, world);
  }
  return structuredClone(starts.get(key));
}

/** Throws at the first step that breaks something. Returns how the history ended. */
export async function live({ start, managed, ttl, hasDmarc, steps, ending }): Promise<string> {
  const world = await begin(start, managed, ttl, hasDmarc);
  for (const next of steps) await take(world, next);
  if (ending === "destroy") return (await destroy(world)) ? "destroyed" : "told to wait";
  if (ending === "none") return "under way";

  await settle(world);
  await expectRest(world);
  return "at rest";
}
