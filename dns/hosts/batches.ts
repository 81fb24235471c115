// Pulumi asks about one record set at a time, and hosts count calls. So the reads that arrive together for a zone share
// one listing, and the writes share one batch. Nothing is cached: each read is made after it was asked for.
import { ExplainedError } from "../../config/messages.ts";
import { keyOf, sameValues } from "../record.ts";
import { fromRrdata } from "../rrdata.ts";
import { type DnsHost, type HostSet, type HostZone, SetChanged, type SetContent, type SetName } from "./adapter.ts";
import type { Clock, Patience } from "./retries.ts";

export interface SetChange {
  before: HostSet | undefined;
  after: SetName & SetContent;
}

/** The reads retry by themselves. */
export interface BatchApi {
  readOne: DnsHost["readSet"];
  /** All of a zone's sets if one call gives them, and otherwise nothing. */
  readSmallZone(zone: HostZone): Promise<HostSet[] | undefined>;
  /** One attempt, which makes all of the changes or none. It may throw `PassingError` or `Rejected`. */
  write(zone: HostZone, changes: SetChange[]): Promise<void>;
}

/** The host has made none of a batch's changes, because it objects to one. */
export class Rejected extends ExplainedError {}

const GATHERING_TIME = 50;

/** "TXT example.com", or "3 record sets in example.com". */
export function describeChanges(zone: HostZone, changes: SetChange[]): string {
  const [only, ...others] = changes;
  if (only && others.length === 0) return `${only.after.type} ${only.after.name}`;
  return `${changes.length} record sets in ${zone.dnsName}`;
}

export function inBatches(api: BatchApi, patience: Patience): Pick<DnsHost, "readSet" | "replaceSet"> {
  const largeZones = new Set<string>();

  const readTogether = gathering(patience.clock, async (zone, names: SetName[]) => {
    const sets = names.length > 1 && !largeZones.has(zone.id) ? await api.readSmallZone(zone) : undefined;
    if (names.length > 1 && !sets) largeZones.add(zone.id);
    return sets;
  });

  async function readSet(zone: HostZone, name: SetName): Promise<HostSet | undefined> {
    const sets = await readTogether(zone, name);
    return sets ? sets.find((set) => keyOf(set) === keyOf(name)) : api.readOne(zone, name);
  }

  const writeTogether = gathering(patience.clock, (zone, changes: SetChange[]) => api.write(zone, changes));

  async function replaceSet(zone: HostZone, before: HostSet | undefined, after: SetName & SetContent): Promise<void> {
    const what = describeChanges(zone, [{ before, after }]);
    const obstacle = before?.foreign ?? before?.locked;
    if (obstacle) throw new ExplainedError(`${what} ${obstacle.reason}.\n${obstacle.fix}`);

    /** A failed attempt may have been carried out, and the owner has had time to edit. */
    async function writeAfterLooking(write: (change: SetChange) => Promise<void>): Promise<void> {
      const live = await readSet(zone, after);
      if (isSameSet(live, after)) return;
      if (live?.foreign || live?.locked || !isSameSet(live, before)) throw new SetChanged();
      await write({ before: live, after });
    }

    let attempts = 0;
    await patience.retry(`change ${what}`, async () => {
      try {
        if (attempts++ === 0) await writeTogether(zone, { before, after });
        else await writeAfterLooking((change) => writeTogether(zone, change));
      } catch (error) {
        if (!(error instanceof Rejected)) throw error;
        // The objection may be to another set of the batch, or to this one being out of date.
        await writeAfterLooking((change) => api.write(zone, [change]));
      }
    });
  }

  return { readSet, replaceSet };
}

function isSameSet(live: HostSet | undefined, other: (SetName & SetContent) | undefined): boolean {
  if (!live) return !other || other.rrdatas.length === 0;
  if (!other || live.foreign) return false;
  const valuesOf = ({ rrdatas }: SetContent): string[] => rrdatas.map((rrdata) => fromRrdata(live.type, rrdata));
  return live.ttl === other.ttl && !live.proxied === !other.proxied && sameValues(valuesOf(live), valuesOf(other));
}

/** Calls `run` once for the items of a zone that arrive within a moment, and gives each caller its outcome. */
function gathering<Item, Result>(clock: Clock, run: (zone: HostZone, items: Item[]) => Promise<Result>) {
  const open = new Map<string, { items: Item[]; outcome: Promise<Result> }>();

  async function runSoon(zone: HostZone, items: Item[]): Promise<Result> {
    await clock.sleep(GATHERING_TIME);
    open.delete(zone.id);
    return run(zone, items);
  }

  return (zone: HostZone, item: Item): Promise<Result> => {
    const items: Item[] = [];
    const group = open.get(zone.id) ?? { items, outcome: runSoon(zone, items) };
    open.set(zone.id, group);
    group.items.push(item);
    return group.outcome;
  };
}
