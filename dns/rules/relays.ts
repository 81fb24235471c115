import { domainOf } from "../../config/mail-values.ts";
import { isWithin } from "../../config/names.ts";
import type { Settings } from "../../config/schema/settings.ts";

/** The SPF includes of the smarthosts that may carry mail from `name`, a domain or a host's own name. */
export function relayIncludes(name: string, { outbound }: Settings): string[] {
  const covers = (pattern: string): boolean =>
    pattern.startsWith("*.") ? isWithin(name, pattern.slice(2)) && name !== pattern.slice(2) : name === pattern;
  const routes = outbound.routes.filter(({ senderDomains, transport }) => {
    const returnPath = transport?.returnPath ?? outbound.transport.returnPath;
    return !senderDomains || senderDomains.some(covers) || domainOf(returnPath ?? "") === name;
  });
  const includes = [outbound, ...routes].flatMap(({ smarthost }) => (smarthost ? (smarthost.spfInclude ?? []) : []));
  return [...new Set(includes)];
}
