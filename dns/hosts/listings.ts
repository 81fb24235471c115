// Picks what mailstead needs from a host's lists.
import { isWithin } from "../../config/names.ts";
import type { RecordType } from "../record.ts";
import type { HostZone } from "./adapter.ts";

const RECORD_TYPES: string[] = ["A", "AAAA", "CAA", "CNAME", "MX", "NS", "PTR", "SOA", "TXT"] satisfies RecordType[];

export const isRecordType = (type: string): boolean => RECORD_TYPES.includes(type);

/** Of an account's zones, those with the longest name that `domain` is within. */
export function nearestZones<Zone extends HostZone>(zones: readonly Zone[], domain: string): Zone[] {
  const holding = zones.filter((zone) => isWithin(domain, zone.dnsName));
  const longest = Math.max(...holding.map((zone) => zone.dnsName.length));
  return holding.filter((zone) => zone.dnsName.length === longest);
}
