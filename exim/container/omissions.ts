// What a stack asks for that its container does not do.
import { receivesMail } from "../../config/aliases.ts";
import type { Settings } from "../../config/schema/settings.ts";

function listed(names: readonly string[]): string {
  return names.length > 5 ? `${names.slice(0, 5).join(", ")} and ${names.length - 5} more` : names.join(", ");
}

export function omissionsOf({ domains, mailboxes, inbound, outbound, exim, backup }: Settings): string[] {
  const receiving = domains.filter(receivesMail).map(({ name }) => name);
  const sites = domains.filter(({ site }) => site).map(({ name }) => name);
  const filters = [outbound, ...outbound.routes].flatMap(({ transport }) => transport?.filter?.command[0] ?? []);
  const checksMail = Object.values(inbound).some((value) => (Array.isArray(value) ? value.length > 0 : value));
  const omissions: [applies: unknown, message: string][] = [
    [receiving.length, `It refuses incoming mail for ${listed(receiving)}, and has no aliases. Point no MX at it.`],
    [mailboxes.length, "It has no mailboxes and no IMAP. Their owners can log in to send."],
    [checksMail, "It has none of the checks under inbound: no blocklists, spam filter or virus scanner."],
    [outbound.mtaSts, "It does not honour recipients' MTA-STS policies (outbound.mtaSts)."],
    [outbound.dane, "It honours DANE only if the platform's resolver validates DNSSEC (outbound.dane)."],
    [filters.length, `Add any transport filter that Debian lacks to the Dockerfile: ${listed([...new Set(filters)])}.`],
    [Object.values(exim).some(Boolean), "Your own text under exim is in the image. See that it holds no secret."],
    [sites.length, `It does not serve the site of ${listed(sites)}.`],
    [backup, "It makes no backups."],
  ];
  return omissions.flatMap(([applies, message]) => (applies ? [message] : []));
}
