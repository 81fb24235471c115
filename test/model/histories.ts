// Random histories of one domain and its hosts.
import * as fc from "fast-check";
import { HOST_NAMES } from "../../dns/hosts/registry.ts";
import { ALL, destroy, expectRest, type Step, settle, take } from "./owner.ts";
import { judge } from "./peers.ts";
import { destroyPlainly } from "./plain-destroy.ts";
import { type Choices, DAY, DOMAIN, HOSTS_ZONE, HOUR, newWorld, type World } from "./world.ts";

const USUAL: Choices = {
  mail: "send",
  maxAgeDays: 7,
  hostname: `mail.${HOSTS_ZONE}`,
  ipv4: "192.0.2.10",
  hasSecondHost: false,
  hasMailbox: true,
  provider: "gcp",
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

/** Histories in which the domain may change providers at any step. */
function changingProviders(providers: readonly Choices["provider"][], move: fc.Arbitrary<Partial<Choices>>) {
  return fc
    .tuple(history, fc.constantFrom(...providers), fc.array(move, { minLength: 6, maxLength: 6 }))
    .map(([chosen, provider, moves]) => ({
      ...chosen,
      provider,
      managed: chosen.managed.length > 0 ? chosen.managed : [DOMAIN, HOSTS_ZONE],
      steps: chosen.steps.map((next, index) => ({ ...next, change: { ...next.change, ...moves[index] } })),
    }));
}

export const hostedHistory = changingProviders(
  HOST_NAMES,
  weighted([9, {}], [1, { movedTo: "manual" }], [1, { movedTo: "cloudflare" }], [1, { movedTo: "rfc2136" }]),
);

export const cloudHistory = changingProviders(
  ["gcp"],
  weighted([3, {}], [1, { movedTo: "manual" }], [1, { movedTo: "gcp" }]),
);

const starts = new Map<string, World>();

async function begin({ start, managed, provider = USUAL.provider, ttl, hasDmarc }): Promise<World> {
  const key = [start, managed, provider, ttl, hasDmarc].join();
  if (!starts.has(key)) {
    const world = newWorld(managed, ttl, { ...USUAL, ...STARTS[start], provider }, hasDmarc);
    await judge(world, "nothing");
    if (start !== "not deployed") await settle(world);
    starts.set(key, world);
  }
  return structuredClone(starts.get(key));
}

/** Throws at the first step that breaks something. Returns how the history ended. */
export async function live({ steps, ending, ...beginning }): Promise<string> {
  const world = await begin(beginning);
  for (const next of steps) await take(world, next);
  if (ending === "destroy") return (await destroy(world)) ? "destroyed" : "told to wait";
  if (ending === "none") return (await destroyPlainly(world)) ? "plainly destroyed" : "under way";

  await settle(world);
  await expectRest(world);
  return "at rest";
}
