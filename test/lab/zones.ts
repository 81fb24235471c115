// The lab's public DNS as a store of record sets. Any process may open it, given the lab's folder.
import path from "node:path";
import { call } from "./calls.ts";

/** Names are lower-case with no trailing dot; `rrdatas` are as in a zone file: TXT quoted, targets ending in a dot. */
export interface RecordSet {
  name: string;
  type: string;
  ttl: number;
  rrdatas: string[];
}

export interface Zones {
  /** Every record set of a zone, SOA and NS included, sorted by name and type. */
  list(zone: string): Promise<RecordSet[]>;
  get(name: string, type: string): Promise<RecordSet | undefined>;
  /** Replaces the whole set in the closest zone. It is being served by the time this resolves. */
  set(recordSet: RecordSet): Promise<void>;
  /** Does nothing if there is no such set. */
  remove(name: string, type: string): Promise<void>;
  createZone(zone: string): Promise<void>;
  deleteZone(zone: string): Promise<void>;
  /** The names of all zones but the root, sorted. */
  zones(): Promise<string[]>;
  /** Until `release`, changes are only stored, which is far quicker for thousands. Bad ones are not refused. */
  hold(): Promise<void>;
  /** Serves all that was changed since `hold`. */
  release(): Promise<void>;
}

export function zonesSocket(labDir: string): string {
  return path.join(labDir, "zones.sock");
}

/** The process that owns the lab makes every change, one at a time, so callers need no lock. */
export function openZones(labDir: string): Zones {
  const socket = zonesSocket(labDir);
  return {
    list: (zone) => call(socket, "list", zone),
    get: (name, type) => call(socket, "get", name, type),
    set: (recordSet) => call(socket, "set", recordSet),
    remove: (name, type) => call(socket, "remove", name, type),
    createZone: (zone) => call(socket, "createZone", zone),
    deleteZone: (zone) => call(socket, "deleteZone", zone),
    zones: () => call(socket, "zones"),
    hold: () => call(socket, "hold"),
    release: () => call(socket, "release"),
  };
}
