// A DNS host in memory, and as much of Pulumi as it takes to run the real resource against it.
import { type DnsHost, type HostSet, SetChanged } from "../../dns/hosts/adapter.ts";
import { hasChanged, type SetOutputs, UncertainWrite, undoSet, writeSet } from "../../dns/hosts/record-set.ts";
import type { HostName } from "../../dns/hosts/registry.ts";
import { type HostedWrite, valuesWithKey } from "../../dns/providers/hosted.ts";
import { keyOf, sameValues } from "../../dns/record.ts";
import { hostedSetType } from "../../stack/state.ts";

export interface Store {
  keys(): Iterable<string>;
  get(key: string): HostSet | undefined;
  /** A set with no rrdatas is deleted. */
  put(set: HostSet): void;
}

/** Each name's zone is its last two labels. Writes are conditional. */
export function memoryHost(store: Store, nameServer: string, { canList = true } = {}): DnsHost {
  const zoneOf = (name: string) => name.split(".").slice(-2).join(".");
  return {
    findZones: async (domain) => [{ id: zoneOf(domain), dnsName: zoneOf(domain), nameServers: [nameServer] }],
    readSet: async (_zone, set) => store.get(keyOf(set)),
    async replaceSet(_zone, before, after) {
      if (!sameValues(store.get(keyOf(after))?.rrdatas ?? [], before?.rrdatas ?? [])) throw new SetChanged();
      store.put(after);
    },
    ...(canList && {
      listSets: async ({ dnsName }) =>
        [...store.keys()].flatMap((key) => (key.includes(`${dnsName} `) && store.get(key)) || []),
    }),
  };
}

/** Pulumi's state, by host and `keyOf`. */
export type Resources = Map<string, SetOutputs>;
type Hosts = (host: HostName) => DnsHost;

const urnOf = (set) => `${set.host} ${keyOf(set)}`;

/** Returns whether Pulumi would show a change. */
export async function declare(resources: Resources, hosts: Hosts, write: HostedWrite, dkimRecord?: string) {
  const values = dkimRecord ? valuesWithKey(write.inputs, dkimRecord) : write.inputs.values;
  const inputs = JSON.parse(JSON.stringify({ ...write.inputs, values }));
  const stored = resources.get(urnOf(inputs));
  if (stored && !hasChanged(stored, inputs)) return false;
  try {
    resources.set(urnOf(inputs), await writeSet(async () => hosts(inputs.host), inputs, stored));
  } catch (failure) {
    if (failure instanceof UncertainWrite) resources.set(urnOf(inputs), failure.outputs);
    throw failure;
  }
  return true;
}

/** The steps that delete what `writes` does not declare, the newest resource first. */
export function deletions(resources: Resources, hosts: Hosts, writes: readonly HostedWrite[]) {
  const declared = new Set(writes.map(({ inputs }) => urnOf(inputs)));
  const rest = [...resources].filter(([urn]) => !declared.has(urn)).reverse();
  return rest.map(([urn, stored]) => async () => {
    await undoSet(async () => hosts(stored.host), stored);
    resources.delete(urn);
  });
}

/** For `stateFrom`. */
export const asStoredResources = (resources: Resources) =>
  Array.from(resources.values(), (set) => ({
    urn: `mailstead:index:::${set.name}-${set.type}`,
    type: hostedSetType(set.host),
    outputs: { ...set },
  }));
