// What stays of a domain that no longer sends from here, whether it is still in the config or not.
import type { DomainSettings } from "../../config/schema/domain.ts";
import { DMARC, severity } from "../dmarc/record.ts";
import { isOpen, waitingFor } from "../plan/holds.ts";
import { type Claim, displacedBy } from "../plan/ledger.ts";
import { isAutomatic } from "../providers/registry.ts";
import { transient, warning } from "../record.ts";
import { DnsFailure } from "../resolver/resolver.ts";
import { planIncoming } from "./mx.ts";
import { combine, type Outcome, type Planning } from "./rule.ts";

const severityOf = (values: readonly string[]): number => severity(values.find(DMARC.isRecord) ?? "");

/** Mail that is on its way passes DMARC by these. */
const provesMail = (claim: Claim): boolean =>
  claim.purpose === "dkim" || claim.purpose === "dkim-delegation" || claim.spf !== undefined;

/** RFC 5321 §4.5.4.1: senders give up after four or five days. */
const IN_TRANSIT_SECONDS = 5 * 86_400;

const isTightened = (claim: Claim): boolean => severityOf(claim.written) > severityOf(displacedBy(claim));

/**
 * SPF and DKIM stay for as long as receivers may judge by a DMARC policy that we made stricter. If it is in doubt who made
 * it so, the policy stays, and they stay for the mail that is on its way.
 */
async function keepProofs(domain: string, { dns, holds }: Planning): Promise<Outcome> {
  const name = `_dmarc.${domain}`;
  const proofs = dns.claimsUnder(domain).filter(provesMail);
  const [claims, doubts] = [dns.claimsOn(name, "TXT"), holds.before("doubt", name)];
  const traces = [...claims, ...doubts, ...holds.before("dmarc", domain)];
  if (proofs.length === 0 || traces.length === 0) return {};

  const location = await dns.locateHeld(name, "TXT");
  const { served, withoutOurs, cacheSeconds: seconds } = await dns.read(name, "TXT", location);
  const isOurs = severityOf(served) > severityOf(withoutOurs);
  const isInDoubt = doubts.length > 0 && severityOf(served) > 0;
  const uses = [
    ...(isOurs ? [{ value: "", seconds, endsWithRun: isAutomatic(location) }] : []),
    ...(isInDoubt ? [{ value: "in transit", seconds: IN_TRANSIT_SECONDS, endsWithRun: true }] : []),
  ];
  // The owner may have undone it just before this run.
  const isUndone = doubts.length > 0 || claims.some(isTightened);
  const held = holds.track("dmarc", domain, uses, isUndone ? [{ value: "", seconds }] : []);
  const message = `The strict DMARC policy of ${domain} stays, as it was there before any \`up\` asked for it.`;
  const fix = "If it came from the checklist, put your own record back.";
  return {
    findings: isInDoubt ? [transient(warning(message, fix))] : [],
    holds: held,
    kept: held.length > 0 ? proofs : [],
    waiting: waitingFor(held, `undo the TXT record ${name}`, "our SPF terms and DKIM keys can go"),
  };
}

/** @param domain Missing if it has left the config. */
export async function planDeparture(
  name: string,
  domain: DomainSettings | undefined,
  planning: Planning,
): Promise<Outcome> {
  try {
    // A parked domain is to fail DMARC.
    const proofs = domain?.parked ? {} : keepProofs(name, planning);
    return combine(await Promise.all([planIncoming(name, domain, planning), proofs]));
  } catch (failure) {
    // A domain that has expired may never answer again, and must not hold up the others. Nothing of it changes.
    if (!(failure instanceof DnsFailure) || domain) throw failure;
    const holds = planning.holds.earlier.filter((hold) => hold.name === name && hold.kind !== "name");
    return {
      holds,
      kept: planning.dns.claimsUnder(name),
      mtaStsPolicy: holds.find((hold) => hold.kind === "policy" && isOpen(hold))?.value,
      mxHosts: holds.filter((hold) => hold.kind === "mx").map((hold) => hold.value),
      mailDomains: holds.some((hold) => hold.kind === "mail") ? [name] : [],
      findings: [warning(failure.message, "If that domain is gone, there is nothing to do.")],
    };
  }
}
