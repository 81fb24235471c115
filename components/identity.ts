// The stack's id, and the marks that tie its servers to it.
import { randomUUID } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import { sendsMail } from "../config/names.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import type { ManagedZone } from "../dns/providers/provider.ts";
import type { Resolver } from "../dns/resolver/resolver.ts";
import type { HostFacts } from "../host/inspect.ts";
import { formatMark, markHost } from "../host/mark.ts";
import { ownerOf, ownershipOf, ServerTaken, STACK_ID, stackIdIn } from "../stack/ownership.ts";
import type { StackState } from "../stack/state.ts";
import { warn } from "./engine/messages.ts";
import { stackName } from "./engine/run.ts";

/** What was observed of a stack's servers and zones. */
export interface Servers {
  state: StackState;
  resolver: Resolver;
  zones: ManagedZone[];
  /** In the order of `settings.hosts`. */
  facts: HostFacts[];
}

/** A stack that has no id gets one. */
export function withStackId(state: StackState): StackState {
  if (stackIdIn(state) !== undefined) return state;
  return { ...state, stashes: new Map([...state.stashes, [STACK_ID, { input: randomUUID() }]]) };
}

export async function refuseOthersServers(settings: Settings, observed: Servers): Promise<void> {
  const { state, resolver } = observed;
  const us = { id: stackIdIn(state) as string, name: stackName(), state, resolver, domains: settings.domains };
  for (const facts of observed.facts) {
    const ownership = await ownershipOf(facts, us);
    if (ownership === "taken") throw new ServerTaken(facts, us.name);
    if (ownership === "ours") continue;
    const message = `${facts.addresses.hostname} was left by ${ownerOf(facts)}, and no DKIM key of that stack's works.`;
    warn(`${message} \`up\` takes the server. To claim that stack's records too, run \`mailstead adopt\`.`);
  }
}

/** The id must be in the state before it is on a server. It is not, if --target has left it out. */
function saveStackId(id: string, parent: pulumi.Resource): Promise<boolean> {
  const stash = new pulumi.Stash(STACK_ID, { input: id }, { parent });
  const saved = stash.output as unknown as { promise(): Promise<unknown> };
  return saved.promise().then((output) => output === id);
}

/**
 * Comes between planning and the first change, so a run that is refused leaves no mark, and one that loses a race
 * changes nothing. All stacks take the servers in the same order, so that two cannot end up with one each.
 */
export async function markServers(settings: Settings, observed: Servers, parent: pulumi.Resource): Promise<void> {
  const { state, zones, facts } = observed;
  const served = new Set(zones.filter((zone) => !zone.delegatedTo).flatMap((zone) => zone.domains));
  const publishesKeys = settings.domains.some(
    (domain) => sendsMail(domain) && served.has(domain.name) && !domain.dkim.existing,
  );
  const mark = { id: stackIdIn(state) as string, publishesKeys, name: stackName() };
  const isSaved = saveStackId(mark.id, parent);

  const unmarked = facts
    .map((found, index) => ({ found, host: settings.hosts[index] as HostSettings }))
    .filter(({ found }) => found.installed && found.mark !== formatMark(mark))
    .sort((a, b) => (a.host.hostKey < b.host.hostKey ? -1 : 1));
  if (pulumi.runtime.isDryRun() || unmarked.length === 0 || !(await isSaved)) return;
  for (const { host, found } of unmarked) await markHost(host, found.mark, mark);
}
