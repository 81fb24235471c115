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

/** In milliseconds: a group is closed once nothing has joined it for this long. */
const MOMENT = 50;
/**
 * In a large stack Pulumi saves its state between two sets, so they arrive far apart. After the first reads of a run,
 * a group therefore waits longer. Writes never do, as what they have read would go stale, but they follow together.
 */
const LONG_MOMENT = 600;
const QUICK_READS = 60;

/** "TXT example.com", or "3 record sets in example.com". */
export function describeChanges(zone: HostZone, changes: SetChange[]): string {
  const [only, ...others] = changes;
  if (only && others.length === 0) return `${only.after.type} ${only.after.name}`;
  return `${changes.length} record sets in ${zone.dnsName}`;
}

export function inBatches(api: BatchApi, patience: Patience): Pick<DnsHost, "readSet" | "replaceSet"> {
  const largeZones = new Set<string>();
  let reads = 0;

  const readTogether = gathering(patience.clock, async (zone, names: SetName[]) => {
    const sets = names.length > 1 && !largeZones.has(zone.id) ? await api.readSmallZone(zone) : undefined;
    if (names.length > 1 && !sets) largeZones.add(zone.id);
    return sets;
  });

  async function readSet(zone: HostZone, name: SetName): Promise<HostSet | undefined> {
    const sets = await readTogether(zone, name, reads++ < QUICK_READS ? MOMENT : LONG_MOMENT);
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
        if (attempts++ === 0) await writeTogether(zone, { before, after }, MOMENT);
        else await writeAfterLooking((change) => writeTogether(zone, change, MOMENT));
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

/** Calls `run` once for the items of a zone that arrive within `gap` of each other, and gives each caller its outcome. */
function gathering<Item, Result>(clock: Clock, run: (zone: HostZone, items: Item[]) => Promise<Result>) {
  const open = new Map<string, { items: Item[]; outcome: Promise<Result> }>();

  async function runSoon(zone: HostZone, items: Item[], gap: number): Promise<Result> {
    let count: number;
    do {
      count = items.length;
      await clock.sleep(gap);
    } while (items.length > count);
    open.delete(zone.id);
    return run(zone, items);
  }

  return (zone: HostZone, item: Item, gap: number): Promise<Result> => {
    const group = open.get(zone.id);
    if (group) {
      group.items.push(item);
      return group.outcome;
    }
    const items = [item];
    const outcome = runSoon(zone, items, gap);
    open.set(zone.id, { items, outcome });
    return outcome;
  };
}
