import { parseSpfTerm, type SpfTerm } from "../../config/spf-syntax.ts";

export interface SpfRecord {
  version: string;
  terms: SpfTerm[];
  /** Terms that make the whole record a permanent error. */
  invalid: string[];
}

/** RFC 7208 §4.5: "v=spf10" is some other record. */
export const isSpf = (value: string): boolean => /^v=spf1( |$)/i.test(value);

export function parseSpf(value: string): SpfRecord {
  const [version = "", ...words] = value.split(" ").filter((word) => word !== "");
  const record: SpfRecord = { version, terms: [], invalid: [] };
  for (const word of words) {
    const term = parseSpfTerm(word);
    // §6: each of these may appear only once.
    const repeats = term && ["redirect", "exp"].includes(term.name) && findModifier(record, term.name);
    if (term && !repeats) record.terms.push(term);
    else record.invalid.push(word);
  }
  return record;
}

export const formatSpf = (version: string, terms: readonly string[]): string => [version, ...terms].join(" ");

export const isMechanism = (term: SpfTerm, ...names: string[]): boolean =>
  term.kind === "mechanism" && names.includes(term.name);

function findModifier(record: SpfRecord, name: string): SpfTerm | undefined {
  return record.terms.find((term) => term.kind === "modifier" && term.name === name);
}

/** §5.1: only the first `all` counts. */
export function allTerm(record: SpfRecord): SpfTerm | undefined {
  return record.terms.find((term) => isMechanism(term, "all"));
}

export const endingOf = (record: string): string | undefined => allTerm(parseSpf(record))?.text;

/** By the setting `spf.all`. */
export const ENDINGS = { softfail: "~all", fail: "-all" };

/** §6.1: any `all` makes `redirect=` dead. */
export function liveRedirect(record: SpfRecord): SpfTerm | undefined {
  return allTerm(record) ? undefined : findModifier(record, "redirect");
}
