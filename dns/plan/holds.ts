// Add, wait for evidence, then take away. Something that the settings no longer ask for is *held*: first for as long
// as a run sees it in use, and then for as long as a cache may keep it. For example, when a manual domain's MX moves
// from Google to us:
//
//   the run sees               the hold on smtp.google.com   the MTA-STS policy lists
//   Google's MX, TTL 3600      open, 3600 seconds            both hosts
//   our MX, at 12:00           until 13:00                   both hosts
//   our MX, after 13:00        gone                          our host
//
// The rules say what is in use, and what must stay for a hold's sake. This file alone keeps the time.
//
// The only times are the holds' `until`. Both of the ledger's stashes keep the holds as JSON text in `holds`, among
// their inputs and their outputs. To let time pass, a test moves every `until` back: see test/lab/clock.ts.
import { isDeepStrictEqual } from "node:util";
import { printable } from "../../config/printable.ts";
import type { Waiting } from "../record.ts";

/** What the world may still be doing, by the hold's `value`. */
export type HoldKind =
  /** Delivering the domain's mail to this MX host. */
  | "mx"
  /** Delivering the domain's mail to the stack. It has no value. */
  | "mail"
  /** Following this MTA-STS policy. The one that is being served has an open hold, also in a stack at rest. */
  | "policy"
  /** Finding an id in DNS that gives no reason to give up this policy. */
  | "policy-id"
  /** Getting the domain's mail from this address, or from the smarthost with this SPF include. */
  | "sender"
  /** Judging the domain's mail by our strict DMARC policy. */
  | "dmarc"
  /** Following an MX or a CNAME to this name. Once a host has taken the name back, to this old address of it. */
  | "name"
  /** Finding this old address of a server at a name. */
  | "address"
  /** Reaching a host at the server that it has left, which has these addresses, with a space between them. */
  | "server"
  /** Taking this host, which is to be the domain's MX, to have no address. */
  | "absence"
  /** No wait, but a note for the next run: the owner's DMARC or MX record, or the names a domain has addresses for. */
  | "seen"
  /** A note: where the host that last served this domain's site passed its visitors on to. */
  | "upstream"
  /** A note: the record set of this type was pasted over something that no run saw. */
  | "pasted"
  /** A note: this DMARC record counts as the owner's, though its strict policy may be from our checklist. No value. */
  | "doubt";

export interface Hold {
  kind: HoldKind;
  /** The domain or name that it is about. */
  name: string;
  value: string;
  /** How long a cache may keep it. */
  seconds: number;
  /** When the last cache has dropped it, as an ISO time. Missing while the hold is open: it is still in use. */
  until?: string;
  /**
   * Of a policy: the number in its id. Of a policy's id: the first number that makes senders give that policy up.
   * Of a server: a number that tells this move from any other.
   */
  serial?: number;
}

/** Something that this run finds in use. */
export interface Use extends Pick<Hold, "value" | "seconds" | "serial"> {
  /** This run ends the use itself, so no later run has to see that. */
  endsWithRun?: boolean;
}

/** The plan is made when a run starts. Its last write may come this much later. */
const RUN_SECONDS = 3600;

const keyOfHolds = ({ kind, name }: Pick<Hold, "kind" | "name">): string => `${kind} ${name}`;

export const isOpen = (hold: Hold): boolean => hold.until === undefined;

/** @param now In milliseconds. */
export const isPending = ({ until }: Hold, now: number): boolean => until === undefined || Date.parse(until) > now;

export class Holds {
  readonly earlier: readonly Hold[];
  readonly #byKey: ReadonlyMap<string, Hold[]>;
  readonly #now: number;

  constructor(earlier: readonly Hold[], now: Date) {
    this.earlier = earlier;
    this.#byKey = Map.groupBy(earlier, keyOfHolds);
    this.#now = now.getTime();
  }

  /** As the last run left them, with those that have ended since. */
  before(kind: HoldKind, name: string): Hold[] {
    return this.#byKey.get(keyOfHolds({ kind, name })) ?? [];
  }

  /**
   * The holds of one kind on one name, after this run.
   * @param uses What is in use now.
   * @param lately What may have been in use since the last run. It counts only if it has no hold yet.
   */
  track(kind: HoldKind, name: string, uses: readonly Use[], lately: readonly Use[] = []): Hold[] {
    const before = new Map(this.before(kind, name).map((hold) => [hold.value, hold]));
    const holdFor = ({ value, seconds, serial }: Use): Hold => ({
      kind,
      name,
      value,
      seconds: Math.max(seconds, before.get(value)?.seconds ?? 0),
      ...(serial !== undefined && { serial }),
    });

    const after = new Map<string, Hold>();
    for (const use of lately) after.set(use.value, this.#closed(holdFor(use), use.endsWithRun));
    for (const hold of before.values()) after.set(hold.value, isOpen(hold) ? this.#closed(hold) : hold);
    for (const use of uses) after.set(use.value, use.endsWithRun ? this.#closed(holdFor(use), true) : holdFor(use));
    return [...after.values()]
      .filter((hold) => isPending(hold, this.#now))
      .sort((a, b) => (a.value < b.value ? -1 : 1));
  }

  #closed(hold: Hold, endsWithRun = false): Hold {
    const seconds = hold.seconds + (endsWithRun ? RUN_SECONDS : 0);
    return { ...hold, until: new Date(this.#now + seconds * 1000).toISOString() };
  }
}

/**
 * A run that failed may not have done what it planned, so the waits that it began must begin again. And the
 * policy that it meant to replace may still be served.
 */
export function confirmedHolds(planned: readonly Hold[], applied: readonly Hold[]): Hold[] {
  const confirmed = Map.groupBy(applied, keyOfHolds);
  const policies = Map.groupBy(
    planned.filter(({ kind }) => kind === "policy"),
    ({ name }) => name,
  );
  const unreplaced = applied.filter(
    (hold) =>
      hold.kind === "policy" && isOpen(hold) && !policies.get(hold.name)?.some(({ value }) => value === hold.value),
  );
  const begunAgain = planned.map((hold) => {
    const { until: _until, ...open } = hold;
    return confirmed.get(keyOfHolds(hold))?.some((other) => isDeepStrictEqual(hold, other)) ? hold : open;
  });
  return [...begunAgain, ...unreplaced];
}

/** An ISO time for a person, rounded up to the minute. */
export function spokenTime(time: string): string {
  const minute = new Date(Math.ceil(Date.parse(time) / 60_000) * 60_000);
  return `${minute.toISOString().slice(0, 16).replace("T", " ")} UTC`;
}

/**
 * Says what some holds wait for. Nothing if there are none.
 * @param task What the owner must do while one of them is open.
 * @param next What happens once all have ended.
 */
export function waitingFor(holds: readonly Hold[], task: string, next: string): Waiting[] {
  if (holds.length === 0) return [];
  if (holds.some(isOpen)) return [waiting(task, next)];
  const until = new Date(Math.max(...holds.map((hold) => Date.parse(hold.until as string)))).toISOString();
  return [waiting(`wait until ${spokenTime(until)} for caches to expire`, next, until)];
}

export function waiting(task: string, next: string, until?: string): Waiting {
  // biome-ignore lint/suspicious/noThenProperty: only a function there would make it look like a promise
  return { for: printable(task), then: printable(next), ...(until && { until }) };
}
