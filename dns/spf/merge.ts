// Puts our addresses into someone else's SPF record, and takes them out again.
import type { SpfTerm } from "../../config/spf-syntax.ts";
import { cleanIp } from "../../config/values.ts";
import { allTerm, formatSpf, isMechanism, liveRedirect, parseSpf } from "./record.ts";

/** What a merge changed: enough to undo it after the owner has edited the rest. */
export interface SpfEdit {
  addresses: string[];
  includes?: string[];
  /** `was` is missing if the record had no `all`. */
  ending?: { was?: string; set: string };
}

const passesNetwork = (term: SpfTerm): boolean => isMechanism(term, "ip4", "ip6") && term.qualifier === "+";

function namesAddress(term: SpfTerm, address: string): boolean {
  const single = term.prefixLength === (address.includes(":") ? 128 : 32);
  return passesNetwork(term) && single && cleanIp(term.target ?? "") === address;
}

const includesDomain = (term: SpfTerm, domain: string): boolean =>
  isMechanism(term, "include") && term.qualifier === "+" && term.target?.toLowerCase() === domain;

/**
 * Ours go first: a term before them could refuse them, or use up the ten lookups. They match nobody else,
 * so every other sender gets the result it had.
 * @param value A valid record.
 * @param includes Our smarthosts' SPF domains. They follow our addresses, unless the record has them.
 * @param ending The `all` term to end with. It is not added where that would switch off a `redirect=`.
 */
export function mergeSpf(
  value: string,
  addresses: readonly string[],
  ending?: string,
  includes: readonly string[] = [],
): { value: string; edit: SpfEdit } {
  const record = parseSpf(value);
  const leadEnds = record.terms.findIndex((term) => !passesNetwork(term));
  const lead = leadEnds < 0 ? record.terms : record.terms.slice(0, leadEnds);
  const edit: SpfEdit = { addresses: [] };

  const front: string[] = [];
  let rest = record.terms;
  for (const address of new Set(addresses)) {
    if (lead.some((term) => namesAddress(term, address))) continue;
    const listed = rest.find((term) => namesAddress(term, address));
    if (!listed) edit.addresses.push(address);
    front.push(listed?.text ?? `${address.includes(":") ? "ip6" : "ip4"}:${address}`);
    rest = rest.filter((term) => term !== listed);
  }

  const all = allTerm(record);
  const reached = all ? record.terms.slice(0, record.terms.indexOf(all)) : record.terms;
  const missing = [...new Set(includes)].filter((domain) => !reached.some((term) => includesDomain(term, domain)));
  if (missing.length > 0) edit.includes = missing;

  const terms = [...front, ...rest.map((term) => term.text)];
  if (ending !== undefined && all?.text.toLowerCase() !== ending.toLowerCase() && !liveRedirect(record)) {
    edit.ending = all ? { was: all.text, set: ending } : { set: ending };
    terms[all ? front.length + rest.indexOf(all) : terms.length] = ending;
  }
  terms.splice(front.length + lead.length, 0, ...missing.map((domain) => `include:${domain}`));
  const changed = front.length > 0 || edit.ending || edit.includes;
  return { value: changed ? formatSpf(record.version, terms) : value, edit };
}

/** @param sender An address, or the domain of an include. */
export function listsSender(value: string, sender: string): boolean {
  return parseSpf(value).terms.some((term) => namesAddress(term, sender) || includesDomain(term, sender));
}

export function unmergeSpf(value: string, { addresses, includes = [], ending }: SpfEdit): string {
  const record = parseSpf(value);
  const ours = [
    ...addresses.map((address) => record.terms.find((term) => namesAddress(term, address))),
    ...includes.map((domain) => record.terms.find((term) => includesDomain(term, domain))),
  ];
  const words = value.split(" ");
  const replace = (text: string, by?: string): void => {
    words.splice(words.indexOf(text), 1, ...(by === undefined ? [] : [by]));
  };

  for (const term of ours) if (term) replace(term.text);
  const all = allTerm(record)?.text;
  if (ending && all?.toLowerCase() === ending.set.toLowerCase()) replace(all, ending.was);
  return words.join(" ");
}
