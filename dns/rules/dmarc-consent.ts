// RFC 7489 §7.1: another domain gets no DMARC reports until it says that it wants them.
import { DMARC, reportUris } from "../dmarc/record.ts";
import { organizationOf, type RecordAt } from "../dmarc/tree-walk.ts";
import { isPublicMail, noReportsAt } from "../public-mail.ts";
import { note } from "../record.ts";
import { mailboxIn } from "../report-uris.ts";
import { organizationalDomain } from "../resolver/zones.ts";
import { combine, type Outcome, type Planning } from "./rule.ts";

/** RFC 7489's grammar wants the semicolon (erratum 5440). Its examples and RFC 9989 do not, so one without it may stay. */
const CONSENT = "v=DMARC1;";

/** By either RFC's way to tell whose a domain is. */
async function isForeign(host: string, domain: string, recordAt: RecordAt): Promise<boolean> {
  if (host === domain) return false;
  if (organizationalDomain(host) !== organizationalDomain(domain)) return true;
  return (await organizationOf(host, recordAt)) !== (await organizationOf(domain, recordAt));
}

async function consentOf(host: string, domain: string, { dns }: Planning): Promise<Outcome> {
  const name = `${domain}._report._dmarc.${host}`;
  const [{ served }, answer] = await Promise.all([dns.read(name, "TXT"), dns.resolver.query(name, "TXT")]);
  // Unlike a policy, consent may be given twice.
  const given = served.filter(DMARC.isRecord);
  const isGiven = given.length > 0;
  if (!isGiven && answer.values.some(DMARC.isRecord) && (await dns.isFromWildcard(name, "TXT", answer))) return {};

  if (!isGiven && isPublicMail(host) && !dns.domainOf(host)) return { findings: [noReportsAt(host, domain)] };

  const values = isGiven ? given : [CONSENT];
  const message = `Reports on ${domain} go to ${host}, which gets none until it publishes TXT ${name}.`;
  const fix = "If you cannot edit that domain's DNS, set dmarc.reportTo to an address in one that you can.";
  return {
    desired: [{ name, type: "TXT", purpose: "dmarc-consent", values, replaces: DMARC.isRecord }],
    findings: isGiven || dns.domainOf(host) ? [] : [note(message, fix)],
  };
}

/** @param record The domain's DMARC record. */
export async function planConsent(
  domain: string,
  record: string,
  recordAt: RecordAt,
  planning: Planning,
): Promise<Outcome> {
  const uris = [...reportUris(record, "rua"), ...reportUris(record, "ruf")];
  const hosts = new Set(uris.flatMap((uri) => mailboxIn(uri)?.host ?? []));
  const outcomes = [...hosts].map(async (host) =>
    (await isForeign(host, domain, recordAt)) ? consentOf(host, domain, planning) : {},
  );
  return combine(await Promise.all(outcomes));
}
