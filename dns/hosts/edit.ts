// Applies a planned change to a record set that its owner may have edited since the plan read it. For example:
//
//   the plan saw     "v=spf1 mx ~all"
//   it planned       "v=spf1 ip4:192.0.2.10 mx ~all"
//   the set holds    "v=spf1 mx a ~all", "token=abc"
//   afterwards       "v=spf1 ip4:192.0.2.10 mx a ~all", "token=abc"
import { isDeepStrictEqual } from "node:util";
import { type Claim, kindOf } from "../plan/ledger.ts";
import { minus, type RecordType } from "../record.ts";
import { mergeSpf, unmergeSpf } from "../spf/merge.ts";
import { isSpf, parseSpf } from "../spf/record.ts";

export interface Edit {
  type: RecordType;
  /** What the set held when the plan read it. */
  seen: string[];
  /** What it should hold, if nobody has touched it since. */
  values: string[];
  /** Our part in it afterwards. Missing if we are to have none. */
  claim?: Claim;
  /** The claims from before the plan. */
  earlier: Claim[];
}

/** Whether a value that is new to the set may stand beside the values that we change. */
function isUnrelated(value: string, { type, claim }: Edit, changing: readonly string[]): boolean {
  if (type !== "TXT" || claim?.purpose === "dkim") return false;
  return kindOf(value) === undefined || !changing.some((other) => kindOf(other) === kindOf(value));
}

/** Nothing if the ledger's edit would not undo the result. */
function mergeAgain(record: string, { claim, earlier }: Edit): string | undefined {
  if (!claim?.spf || !isSpf(record) || parseSpf(record).invalid.length > 0) return undefined;
  const owners = [claim, ...earlier].flatMap(({ spf }) => spf ?? []).reduce(unmergeSpf, record);
  const { addresses, ending, includes } = claim.spf;
  const { value, edit } = mergeSpf(owners, addresses, ending?.set, includes);
  return isDeepStrictEqual(edit.ending, ending) ? value : undefined;
}

/** The values that the set should hold. Nothing if the owner has changed just what we meant to, so that it takes a new plan. */
export function applyEdit(live: readonly string[], edit: Edit): string[] | undefined {
  const leaving = minus(edit.seen, edit.values);
  const coming = minus(edit.values, edit.seen);
  if (leaving.length + coming.length === 0) return [...live];

  const added = minus(live, [...edit.seen, ...edit.values]);
  const [rival, ...more] = added.filter((value) => !isUnrelated(value, edit, [...leaving, ...coming]));
  if (rival !== undefined) {
    const others = minus(live, [rival]);
    const merged = more.length > 0 || others.some(isSpf) ? undefined : mergeAgain(rival, edit);
    return merged === undefined ? undefined : [...new Set([merged, ...others, ...coming.filter((v) => !isSpf(v))])];
  }

  // Ours may have grown from a value that the owner has now deleted. If some of ours are there, we deleted it ourselves.
  const isWithdrawn =
    minus(leaving, live).length > 0 && coming.length > 0 && minus(coming, live).length === coming.length;
  return isWithdrawn ? undefined : [...new Set([...coming, ...minus(live, leaving)])];
}
