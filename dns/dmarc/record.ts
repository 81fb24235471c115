// One DMARC record as receivers read it (RFC 9989 §4.7 and §4.8, and RFC 7489 §6.3 before it).
//
// They pass over a value that does not start with the exact version. A bad p, sp or np costs the record its whole policy.
// Any other bad tag counts as its default.
import { isDeepStrictEqual } from "node:util";
import { destinations, entriesIn, isUri, mailboxIn, mendList } from "../report-uris.ts";
import { type Grammar, partsOf, repeatedIn, tag, tagsOf, tidy, withoutTags, withTags } from "../tags.ts";

/** From weakest to strictest. */
export const POLICIES = ["none", "quarantine", "reject"];
const POLICY_TAGS = ["p", "sp", "np"];

/** The other tags with a fixed set of values, and their defaults. `pct` and `ri` are RFC 7489's alone. */
const OPTIONS: Record<string, { pattern: RegExp; byDefault: string }> = {
  adkim: { pattern: /^[rs]$/, byDefault: "r" },
  aspf: { pattern: /^[rs]$/, byDefault: "r" },
  fo: { pattern: /^[01ds](\s*:\s*[01ds])*$/, byDefault: "0" },
  pct: { pattern: /^(100|0?\d?\d)$/, byDefault: "100" },
  psd: { pattern: /^[ynu]$/, byDefault: "u" },
  ri: { pattern: /^\d+$/, byDefault: "86400" },
  t: { pattern: /^[yn]$/, byDefault: "n" },
};

const keyword = (record: string, name: string): string | undefined => tag(record, name)?.toLowerCase();

/** The value that takes effect. */
export function option(record: string, name: string): string | undefined {
  const value = keyword(record, name) ?? "";
  return OPTIONS[name]?.pattern.test(value) ? value : OPTIONS[name]?.byDefault;
}

/** RFC 7489 §6.2 let a size limit follow a URI. */
const withoutSize = (entry: string): string => entry.replace(/!\d+[kmgt]?$/i, "");

export const reportUris = (record: string, name: "rua" | "ruf"): string[] =>
  entriesIn(tag(record, name)).map(withoutSize).filter(isUri);

const badPolicyTags = (record: string): string[] =>
  POLICY_TAGS.filter((name) => !POLICIES.includes(keyword(record, name) ?? "none"));

/** The tags that make a policy strict, as they take effect. */
export type Strictness = Record<"p" | "sp" | "np" | "adkim" | "aspf", string>;

export function strictness(record: string): Strictness {
  // §4.10.1: without a valid p, or with a bad sp or np, the record at best counts as p=none.
  const isVoid = tag(record, "p") === undefined || badPolicyTags(record).length > 0;
  const read = (name: string): string | undefined => (isVoid ? undefined : keyword(record, name));
  const p = read("p") ?? "none";
  const sp = read("sp") ?? p;
  return { p, sp, np: read("np") ?? sp, adkim: option(record, "adkim") ?? "r", aspf: option(record, "aspf") ?? "r" };
}

const rank = (value: string): number => [...POLICIES, "r", "s"].indexOf(value);

/** The tags in which `record` is less strict than `other`. */
export function weakerTags(record: string, other: string): (keyof Strictness)[] {
  const [own, others] = [strictness(record), strictness(other)];
  return (Object.keys(own) as (keyof Strictness)[]).filter((name) => rank(own[name]) < rank(others[name]));
}

/** Some or all failing mail meets the policy one step below. */
export const isPartial = (record: string): boolean =>
  Number(option(record, "pct")) < 100 || option(record, "t") === "y";

/** A number that grows with what happens to the domain's own failing mail. */
export const severity = (record: string): number =>
  Math.max(0, rank(strictness(record).p) - (isPartial(record) ? 0.5 : 0));

const isRecord = (value: string): boolean => /^[vV][ \t]*=[ \t]*DMARC1[ \t]*(;|$)/.test(value);

function flawIn(record: string): string | undefined {
  if (!isRecord(record)) return 'does not start with exactly "v=DMARC1;"';
  if (/[^\S \t]|\p{Format}/u.test(record)) return "has an invisible character, such as a no-break space";
  // RFC 6376 §3.2 makes the whole list invalid. Receivers that forgive it differ on which one counts.
  const repeated = repeatedIn(tagsOf(record).map(([name]) => name.toLowerCase()));
  if (repeated !== undefined) return `has the tag ${repeated} twice`;
  const [bad] = badPolicyTags(record);
  if (bad !== undefined) return `has ${bad}=${tag(record, bad)}, which is no policy`;

  const asksOnlyForReports = reportUris(record, "rua").length > 0 && !tag(record, "sp") && !tag(record, "np");
  return tag(record, "p") === undefined && !asksOnlyForReports ? "has no p tag" : undefined;
}

function mend(record: string): string {
  const tidied = tidy(record, "DMARC1");
  const [rua, ruf] = [tag(tidied, "rua"), tag(tidied, "ruf")].map((list) => list && mendList(list));
  return withTags(withoutTags(tidied, badPolicyTags(tidied)), { rua, ruf });
}

export const DMARC: Grammar = {
  version: "DMARC1",
  isRecord,
  isMeant: (value) => /v\s*=\s*dmarc|^dmarc1\b|(^|[;\s"])p\s*=\s*(none|quarantine|reject)\b/i.test(value),
  flawIn,
  mend,
};

/** The parts of a valid record that receivers pass over, as they are written. */
export function ignoredParts(record: string): string[] {
  const untagged = partsOf(record).filter((part) => !part.includes("="));
  const malformed = tagsOf(record).flatMap(([written, value]) => {
    const name = written.toLowerCase();
    if (Object.hasOwn(OPTIONS, name) && option(record, name) !== value.toLowerCase()) return [`${written}=${value}`];
    if (name !== "rua" && name !== "ruf") return [];
    const isUsable = (uri: string): boolean => isUri(uri) && (!/^mailto:/i.test(uri) || mailboxIn(uri) !== undefined);
    return entriesIn(value).flatMap((entry) => (isUsable(withoutSize(entry)) ? [] : `${written}=${entry}`));
  });
  return [...untagged, ...malformed];
}

/** Equal for two valid records that every receiver treats alike. */
export function dmarcMeaning(record: string): object {
  const ruf = destinations(reportUris(record, "ruf"));
  const failureOptions = (option(record, "fo") ?? "").split(/\s*:\s*/).sort();
  return {
    ...strictness(record),
    // RFC 7489 requires the tag.
    hasPolicy: tag(record, "p") !== undefined,
    numbers: [Number(option(record, "pct")), Number(option(record, "ri"))],
    flags: [option(record, "t"), option(record, "psd")],
    rua: destinations(reportUris(record, "rua")),
    ruf,
    fo: ruf.length > 0 ? failureOptions : [],
  };
}

export const isSameDmarc = (a: string, b: string): boolean => isDeepStrictEqual(dmarcMeaning(a), dmarcMeaning(b));
