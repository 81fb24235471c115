// The lab's public DNS as a store of record sets. Any process may open it, given the lab's folder.
import path from "node:path";
import { execa } from "execa";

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
}

export declare function openZones(labDir: string): Zones;
