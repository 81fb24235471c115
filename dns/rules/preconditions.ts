// What is true of the domain before any record is planned, and can make the plan useless or harmful.

import { quoted } from "../../config/messages.ts";
import { sendsMail } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { refusesMail } from "../mx.ts";
import type { CurrentDns } from "../plan/current.ts";
import { setIn } from "../providers/provider.ts";
import { error, type Finding, warning } from "../record.ts";
import type { Rule } from "./rule.ts";

/** RFC 4592 §2.2.2: any record at or below a name stops wildcards from answering for it. */
async function wildcardFindings({ name, takeOver }: DomainSettings, dns: CurrentDns): Promise<Finding[]> {
  const hidden: string[] = [];
  for (const type of ["MX", "A", "AAAA", "TXT"] as const) {
    const answer = await dns.resolver.query(name, type);
    if (await dns.isFromWildcard(name, type, answer)) hidden.push(`${type} ${quoted(answer.values)}`);
  }
  if (hidden.length === 0 || takeOver.includes(name)) return [];
  const message = `${name} exists only through a wildcard. Its first own record would switch off ${hidden.join(" and ")}.`;
  return [error(message, `Give ${name} those records itself first, or add it to takeOver to go without them.`)];
}

async function delegationFindings({ name }: DomainSettings, dns: CurrentDns): Promise<Finding[]> {
  const managed = dns.zoneOf(name);
  const location = await dns.locate(name);
  if (!managed) return [];

  const { zone } = location;
  const described = managed.label ?? `the ${managed.provider.title} zone ${managed.id}`;
  if (!location.managed) {
    const message = `${zone} is delegated away from ${described}, so its records are on the checklist.`;
    const other = managed.chosenBy ? `, or name the right zone in ${managed.chosenBy}` : "";
    return [warning(message, `Set dns to "manual"${other}.`)];
  }
  if (!managed.delegatedTo) return [];

  const { values: mx } = await dns.resolver.query(name, "MX");
  const lacking = mx.length > 0 && !(await setIn(managed, name, "MX")) ? ` It still lacks MX ${quoted(mx)}.` : "";
  const others = managed.delegatedTo.join(", ") || "no name servers";
  const message = `${zone} is delegated to ${others}, so nothing in ${described} is live.${lacking}`;
  const fix = "Copy all your other records into that zone first, then set its name servers at the registrar.";
  return [warning(message, `${fix} To stay where you are, set dns to "manual".`)];
}

export const preconditionsRule: Rule = async (domain, { dns }) => {
  const findings = [...(await wildcardFindings(domain, dns)), ...(await delegationFindings(domain, dns))];
  if (sendsMail(domain) && refusesMail((await dns.read(domain.name, "MX")).withoutOurs)) {
    const message = `${domain.name} has a null MX. Receivers may refuse mail from a domain that takes no replies.`;
    findings.push(warning(message, "Replace the null MX with that of a provider that takes its mail."));
  }
  return { findings };
};
