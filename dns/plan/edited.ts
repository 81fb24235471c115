// Undoes our part in a record that its owner has edited since we wrote it. For example:
//
//   the owner had   v=DMARC1; p=quarantine
//   we wrote        v=DMARC1; p=reject
//   it is now       v=DMARC1; p=reject; rua=mailto:me@example.com
//   without ours    v=DMARC1; p=quarantine; rua=mailto:me@example.com
import { DMARC } from "../dmarc/record.ts";
import { minus } from "../record.ts";
import { destinations, entriesIn } from "../report-uris.ts";
import { type SpfEdit, unmergeSpf } from "../spf/merge.ts";
import { allTerm, parseSpf } from "../spf/record.ts";
import { type Grammar, tag, withoutTags, withTags } from "../tags.ts";

/** The tags that the dmarc settings can state, but for the report addresses. */
const POLICY_TAGS = ["p", "sp", "adkim", "aspf"];

/** Nothing if we created the record, and it names no sender but ours: a bare `all` would speak against all mail. */
export function withoutOurTerms(record: string, edits: readonly SpfEdit[], isCreated: boolean): string | undefined {
  const rest = edits.reduce(unmergeSpf, record);
  const parsed = parseSpf(rest);
  const isBare = parsed.invalid.length === 0 && parsed.terms.every((term) => term === allTerm(parsed));
  return isCreated && isBare && rest !== record ? undefined : rest;
}

function withPolicyOf(owners: string, record: string, written: string): string {
  const isSame = (name: string, other: string): boolean =>
    tag(written, name)?.toLowerCase() === tag(other, name)?.toLowerCase();
  const ours = POLICY_TAGS.filter((name) => isSame(name, record) && !isSame(name, owners));
  const earlier = Object.fromEntries(ours.map((name) => [name, tag(owners, name)]));
  const added = ours.filter((name) => earlier[name] === undefined);
  return withTags(withoutTags(record, added), earlier);
}

function entriesBeyond(entries: readonly string[], others: readonly string[]): string[] {
  return entries.filter((entry) => minus(destinations([entry]), destinations(others)).length > 0);
}

function withReportsOf(owners: string, record: string, written: string): string {
  const listIn = (value: string): string[] => entriesIn(tag(value, "rua"));
  const [before, ours, now] = [listIn(owners), listIn(written), listIn(record)];
  if (entriesBeyond(ours, now).length > 0) return record;

  const dropped = entriesBeyond(before, now);
  const list = [...entriesBeyond(dropped, ours), ...entriesBeyond(now, entriesBeyond(ours, before))];
  if (list.join() === now.join()) return record;
  return list.length > 0 ? withTags(record, { rua: list.join(",") }) : withoutTags(record, ["rua"]);
}

/**
 * For a DMARC or TLS-RPT record. Each tag that we changed, and that still has our value, goes back. Where the owner had
 * no valid record, the policy goes to none and the report addresses stay.
 */
export function withoutOurTags(record: string, grammar: Grammar, written: string, displaced: string[]): string {
  if (grammar.flawIn(record)) return record;
  const owners = displaced.find((value) => !grammar.flawIn(value));
  const reported = owners === undefined ? record : withReportsOf(owners, record, written);
  if (grammar !== DMARC) return reported;
  return withPolicyOf(withTags(owners ?? "v=DMARC1", { p: tag(owners, "p") ?? "none" }), reported, written);
}
