// The resource behind each record set at a DNS host: what it stores, when it changes, and how it writes and undoes.
// Pulumi's state keeps `SetInputs` and `SetOutputs`, and a later mailstead must be able to delete what they describe.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { ExplainedError, quoted } from "../../config/messages.ts";
import { type Claim, withoutOurs } from "../plan/ledger.ts";
import { sameValues } from "../record.ts";
import { fromRrdata, respell } from "../rrdata.ts";
import {
  AccessDenied,
  type DnsHost,
  type HostSet,
  type HostZone,
  SetChanged,
  type SetContent,
  type SetName,
  ZoneGone,
} from "./adapter.ts";
import { applyEdit } from "./edit.ts";
import type { HostName } from "./registry.ts";

export const SET_VERSION = 1;

const ATTEMPTS = 6;
const PAUSE_MS = 100;

export interface SetInputs extends SetName {
  version: number;
  host: HostName;
  zone: HostZone;
  /** For a set that does not exist yet. One that does keeps its own. */
  ttl: number;
  /** The whole set as the plan wants it. */
  values: string[];
  /** The whole set as the plan found it. */
  seen: string[];
  /** Missing if the host's proxy is to stay on or off, as it is. */
  proxied?: boolean;
  /** Our part in the set, as JSON. Missing once we have none, and deleting the resource then changes nothing. */
  claim?: string;
  /** The claims from before the plan, as JSON. Missing if the set is not to be written. */
  earlier?: string;
  /** Counts the plans that found something to write, so that a repeated repair is a change too. */
  revision: number;
}

export interface SetOutputs extends SetInputs {
  /** An `Undo`, as JSON. */
  undo: string;
}

/** All that it takes to put the set back. */
interface Undo extends Pick<SetContent, "details"> {
  /** Several after a write that may or may not have been made. */
  claims: Claim[];
  /** We turned the host's proxy off. */
  wasProxied?: boolean;
}

/** The write failed, but may have been made, in whole or in part. */
export class UncertainWrite extends ExplainedError {
  readonly outputs: SetOutputs;

  constructor(cause: Error, outputs: SetOutputs) {
    super(cause.message, { cause });
    this.outputs = outputs;
  }
}

export function undoOf(stored: SetOutputs | undefined): Undo {
  if (stored && stored.version > SET_VERSION) {
    throw new ExplainedError("This stack was last deployed by a newer mailstead. Update this checkout.");
  }
  return stored ? JSON.parse(stored.undo) : { claims: [] };
}

/** What others have in the set is no reason to update the resource. */
export function hasChanged(stored: SetOutputs, inputs: SetInputs): boolean {
  const isKey = undoOf(stored).claims[0]?.purpose === "dkim";
  const compared: (keyof SetInputs)[] = ["version", "zone", "claim", "revision", ...(isKey ? ["values" as const] : [])];
  return compared.some((key) => !isDeepStrictEqual(stored[key], inputs[key]));
}

const valuesOf = (set: HostSet | undefined): string[] => set?.rrdatas.map((text) => fromRrdata(set.type, text)) ?? [];

type Target = Pick<SetContent, "proxied" | "details"> & { values: string[]; claims: Claim[] };

/** Reads the set, and replaces it unless it is as `targetFor` wants it. Starts again if someone else was quicker. */
async function rewrite(
  host: DnsHost,
  { zone, name, type, ttl }: SetInputs,
  targetFor: (live: HostSet | undefined) => Target,
  beforeWriting: (live: HostSet | undefined) => void = () => {},
): Promise<void> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const live = await host.readSet(zone, { name, type });
    const { values, claims, details, proxied = live?.proxied ?? false } = targetFor(live);
    if (sameValues(values, valuesOf(live)) && (!live || proxied === (live.proxied ?? false))) return;

    const obstacle = live?.foreign ?? live?.locked;
    if (obstacle)
      throw new ExplainedError(`${type} ${name} ${obstacle.reason}, so it was not changed.\n${obstacle.fix}`);
    const rrdatas = respell(type, values, [...(live?.rrdatas ?? []), ...claims.flatMap((claim) => claim.displaced)]);
    beforeWriting(live);
    try {
      return await host.replaceSet(zone, live, { name, type, ttl: live?.ttl ?? ttl, rrdatas, proxied, details });
    } catch (failure) {
      if (!(failure instanceof SetChanged)) throw failure;
      await sleep(PAUSE_MS * (attempt - 1));
    }
  }
  throw new ExplainedError(
    `${type} ${name} changed each of the ${ATTEMPTS} times that it was to be written. Try again.`,
  );
}

/** The details of the values that have made way for ours, now or earlier. */
function withDisplaced(undo: Undo, claim: Claim | undefined, live: HostSet | undefined): Undo["details"] {
  if (!claim) return undefined;
  const known = Object.entries({ ...undo.details, ...live?.details });
  const displaced = known.filter(([rrdata]) => claim.displaced.includes(rrdata));
  return displaced.length > 0 ? Object.fromEntries(displaced) : undefined;
}

/**
 * Creates or updates the resource.
 * @param connect Is not called if the plan found nothing to write.
 */
export async function writeSet(
  connect: () => Promise<DnsHost>,
  inputs: SetInputs,
  stored?: SetOutputs,
): Promise<SetOutputs> {
  const { name, type, seen, values, proxied } = inputs;
  const claim: Claim | undefined = inputs.claim === undefined ? undefined : JSON.parse(inputs.claim);
  const before = undoOf(stored);
  const undo: Undo = { ...before, claims: claim ? [claim] : [] };
  const outputs = (claims = undo.claims): SetOutputs => ({ ...inputs, undo: JSON.stringify({ ...undo, claims }) });
  if (inputs.earlier === undefined && sameValues(seen, values)) return outputs();

  const earlier: Claim[] = JSON.parse(inputs.earlier ?? "[]");
  const claims = [...undo.claims, ...earlier];
  const targetFor = (live: HostSet | undefined): Target => {
    const edited = applyEdit(valuesOf(live), { type, seen, values, claim, earlier });
    if (edited) return { values: edited, claims, proxied, details: before.details };
    const now = live ? `now holds ${quoted(valuesOf(live))}` : "is gone";
    throw new ExplainedError(`${type} ${name} was edited during this run, and ${now}. Run \`pulumi up\` again.`);
  };

  let hasTried = false;
  try {
    await rewrite(await connect(), inputs, targetFor, (live) => {
      hasTried = true;
      undo.details = withDisplaced(undo, claim, live);
      if (live?.proxied && proxied === false) undo.wasProxied = true;
    });
    return outputs();
  } catch (failure) {
    if (!hasTried || failure instanceof AccessDenied) throw failure;
    throw new UncertainWrite(failure as Error, outputs(claims));
  }
}

/** Deletes the resource: our values leave the set, and those that made way for them come back. */
export async function undoSet(connect: () => Promise<DnsHost>, stored: SetOutputs): Promise<void> {
  const { claims, details, wasProxied } = undoOf(stored);
  if (claims.length === 0) return;

  const targetFor = (live: HostSet | undefined): Target => {
    const values = withoutOurs(valuesOf(live), claims);
    return { values, claims, details, proxied: sameValues(values, valuesOf(live)) ? undefined : wasProxied };
  };
  await rewrite(await connect(), stored, targetFor).catch((failure) => {
    if (!(failure instanceof ZoneGone)) throw failure;
  });
}
