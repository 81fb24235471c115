// What an SPF record does, apart from how it is spelled.
import ipaddr from "ipaddr.js";
import type { SpfTerm } from "../../config/spf-syntax.ts";
import { allTerm, isMechanism, liveRedirect, parseSpf } from "./record.ts";

const isNetwork = (term: SpfTerm): boolean => isMechanism(term, "ip4", "ip6");

function contains(network: SpfTerm, address: string, prefixLength: number): boolean {
  if (!isNetwork(network)) return false;
  const [outer, inner] = [ipaddr.parse(network.target ?? ""), ipaddr.parse(address)];
  const bits = network.prefixLength ?? 0;
  return outer.kind() === inner.kind() && bits <= prefixLength && inner.match(outer, bits);
}

/** Whether one of the record's own ip4: or ip6: terms lets the address pass. */
export function hasNetworkOf(value: string, address: string): boolean {
  return parseSpf(value).terms.some((term) => term.qualifier === "+" && contains(term, address, 128));
}

function spell(term: SpfTerm): string {
  if (isNetwork(term)) return `${term.qualifier}${ipaddr.parse(term.target ?? "")}/${term.prefixLength}`;
  const text = term.text.replace(/^[-+~?]/, "");
  // RFC 7208 §7.3: a macro's letter means something else in upper case.
  return term.qualifier + (text.includes("%") ? text : text.toLowerCase().replace(/\.(?=$|\/)/, ""));
}

/** Terms of one qualifier, of which it does not matter which matches first. */
function spellRun(run: readonly SpfTerm[]): string[] {
  const isWithinAnother = (term: SpfTerm): boolean =>
    isNetwork(term) && run.some((other) => contains(other, term.target ?? "", (term.prefixLength ?? 0) - 1));
  return [...new Set(run.filter((term) => !isWithinAnother(term)).map(spell))].sort();
}

/**
 * Equal for two valid records that give every sender the same result.
 * @param lookupsSucceed Terms that need DNS may then change places too. If one of them fails, the order matters.
 */
export function spfMeaning(value: string, { lookupsSucceed = false } = {}): string {
  const record = parseSpf(value);
  const all = allTerm(record);
  const reached = all ? record.terms.slice(0, record.terms.indexOf(all)) : record.terms;
  const mayMove = (term: SpfTerm): boolean => lookupsSucceed || isNetwork(term);

  const runs: SpfTerm[][] = [];
  for (const term of reached.filter(({ kind }) => kind === "mechanism")) {
    const run = runs.at(-1);
    if (mayMove(term) && run?.every((other) => other.qualifier === term.qualifier && mayMove(other))) run.push(term);
    else runs.push([term]);
  }
  const ending = all ?? liveRedirect(record);
  const explanation = record.terms.filter(({ kind, name }) => kind === "modifier" && name === "exp");
  return [...runs.flatMap(spellRun), ending ? spell(ending) : "?all", ...explanation.map(spell)].join(" ");
}
