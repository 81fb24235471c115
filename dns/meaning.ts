// Owners and DNS hosts respell what is pasted. A value that means what we asked for needs no second paste.
import { dkimMeaning } from "./dkim/record.ts";
import { DMARC, dmarcMeaning } from "./dmarc/record.ts";
import { idIn, MTA_STS, withoutSerial } from "./mta-sts.ts";
import { mxHosts } from "./mx.ts";
import type { RecordType } from "./record.ts";
import { spfMeaning } from "./spf/meaning.ts";
import { isSpf, parseSpf } from "./spf/record.ts";
import { type Grammar, partsOf } from "./tags.ts";
import { TLS_RPT, tlsReportsGoTo } from "./tls-rpt.ts";

/** The kind of policy record that a TXT value is meant as. */
export const grammarOf = (value: string): Grammar | undefined =>
  [DMARC, MTA_STS, TLS_RPT].find((grammar) => grammar.isMeant(value));

/** Nothing if it is no valid record of a kind that we know. */
function txtMeaning(value: string): unknown[] | undefined {
  if (isSpf(value)) return parseSpf(value).invalid.length > 0 ? undefined : ["spf", spfMeaning(value)];
  if (DMARC.isRecord(value) && partsOf(value).length === 1) return ["consent"];
  if (!DMARC.flawIn(value)) return ["dmarc", dmarcMeaning(value)];
  if (!MTA_STS.flawIn(value)) return ["mta-sts", idIn(value)];
  if (!TLS_RPT.flawIn(value)) return ["tls-rpt", tlsReportsGoTo(value)];
  const key = dkimMeaning(value);
  return key === undefined ? undefined : ["dkim", key];
}

/** An MX preference means something only beside the others of its set. */
function meaningOf(type: RecordType, value: string, set: readonly string[]): string {
  if (type === "TXT") return JSON.stringify(txtMeaning(value) ?? value);
  if (type !== "MX") return value;
  const preferred = set.filter((other) => Number.parseInt(other, 10) < Number.parseInt(value, 10));
  return JSON.stringify([mxHosts(preferred), mxHosts([value])]);
}

/** `values`, each spelled as in `served` if that has one with the same meaning. */
export function inServedSpelling(type: RecordType, values: readonly string[], served: readonly string[]): string[] {
  const spelled = values.map((value) => {
    if (served.includes(value)) return value;
    const meaning = meaningOf(type, value, values);
    return served.find((other) => meaningOf(type, other, served) === meaning) ?? value;
  });
  // Old and new preferences must not mix.
  const isHalfDone = type === "MX" && !spelled.every((value) => served.includes(value));
  return isHalfDone ? [...values] : spelled;
}

/** Whether `value` is what became of `asked` when it was pasted, well or with a slip. */
export function isPasteOf(type: RecordType, value: string, asked: string): boolean {
  const intended = (text: string): string => {
    const grammar = grammarOf(text);
    return meaningOf(type, withoutSerial(grammar?.flawIn(text) ? grammar.mend(text) : text), []);
  };
  return value === asked || intended(value) === intended(asked);
}
