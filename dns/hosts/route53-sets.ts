// Record sets as Route 53 spells them.
import type { Change, ResourceRecordSet } from "@aws-sdk/client-route-53";
import { keyOf, type RecordType } from "../record.ts";
import { bareName } from "../rrdata.ts";
import type { HostSet, Obstacle } from "./adapter.ts";
import type { SetChange } from "./batches.ts";
import { isRecordType } from "./listings.ts";

/** Route 53 gives any unusual character of a name, such as `*`, as an octal escape. */
export const fromRoute53Name = (name = ""): string =>
  bareName(name.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 8))));

export const toRoute53Name = (name: string): string => `${name.replaceAll("*", "\\052")}.`;

/** The escapes in a value are octal too, where a zone file's are decimal. */
function withEscapesIn(base: 8 | 10, value: string): string {
  return value.replace(/\\(?:(\d{3})|.)/gs, (whole, code?: string) => {
    if (!code) return whole;
    const byte = Number.parseInt(code, base === 8 ? 10 : 8);
    return `\\${byte.toString(base).padStart(3, "0")}`;
  });
}

/** Routed sets that share a name and a type become one. */
export function setsOf(listed: ResourceRecordSet[]): HostSet[] {
  const sets = listed.filter((set) => isRecordType(set.Type ?? "")).map(setOf);
  return [...new Map(sets.map((set) => [keyOf(set), set])).values()];
}

function setOf(set: ResourceRecordSet): HostSet {
  const named = { name: fromRoute53Name(set.Name), type: set.Type as RecordType, ttl: set.TTL ?? 60 };
  const foreign = obstacleIn(set);
  if (foreign) return { ...named, rrdatas: [], foreign };
  const rrdatas = (set.ResourceRecords ?? []).map(({ Value = "" }) => withEscapesIn(10, Value));
  return { ...named, rrdatas, handle: set };
}

function obstacleIn({ AliasTarget, SetIdentifier, TrafficPolicyInstanceId }: ResourceRecordSet): Obstacle | undefined {
  const fix = "Replace it in Route 53 with a record that has simple routing and values of its own.";
  if (SetIdentifier || TrafficPolicyInstanceId) return { reason: "has a routing policy in Route 53", fix };
  if (AliasTarget) return { reason: `is an alias to ${fromRoute53Name(AliasTarget.DNSName)} in Route 53`, fix };
  return undefined;
}

/** DELETE fails unless the set is exactly as given, and CREATE fails if there is one. So no edit is overwritten. */
export function changesFor({ before, after }: SetChange): Change[] {
  const old = before?.handle as ResourceRecordSet | undefined;
  const next = {
    ...old,
    Name: toRoute53Name(after.name),
    Type: after.type,
    TTL: after.ttl,
    ResourceRecords: after.rrdatas.map((rrdata) => ({ Value: withEscapesIn(8, rrdata) })),
  };
  const changes: Change[] = [];
  if (old) changes.push({ Action: "DELETE", ResourceRecordSet: old });
  if (after.rrdatas.length > 0) changes.push({ Action: "CREATE", ResourceRecordSet: next });
  return changes;
}
