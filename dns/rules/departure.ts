// What stays of a domain that no longer sends from here, whether it is still in the config or not.
import type { DomainSettings } from "../../config/schema/domain.ts";
import { DMARC, severity } from "../dmarc/record.ts";
import { isOpen, waitingFor } from "../plan/holds.ts";
import type { Claim } from "../plan/ledger.ts";
import { isAutomatic } from "../providers/registry.ts";
import { warning } from "../record.ts";
import { DnsFailure } from "../resolver/resolver.ts";
import { planIncoming } from "./mx.ts";
import { combine, type Outcome, type Planning } from "./rule.ts";

const severityOf = (values: readonly string[]): number => severity(values.find(DMARC.isRecord) ?? "");

/** Mail that is on its way passes DMARC by these. */
const provesMail = (claim: Claim): boolean =>
  claim.purpose === "dkim" || claim.purpose === "dkim-delegation" || claim.spf !== undefined;

/** SPF and DKIM stay for as long as receivers may judge by a DMARC policy that we made stricter. */
async function keepProofs(domain: string, { dns, holds }: Planning): Promise<Outcome> {
  const name = `_dmarc.${domain}`;
  const proofs = dns.claimsUnder(domain).filter(provesMail);
  const traces = [...dns.claimsOn(name, "TXT"), ...holds.before("dmarc", domain)];
  if (proofs.length === 0 || traces.length === 0) return {};

  const location = await dns.locateHeld(name, "TXT");
  const { served, withoutOurs, cacheSeconds: seconds } = await dns.read(name, "TXT", location);
  const uses = severityOf(served) > severityOf(withoutOurs) ? [{ value: "", seconds }] : [];
  const endsWithRun = isAutomatic(location);
  const held = holds.track(
    "dmarc",
    domain,
    uses.map((use) => ({ ...use, endsWithRun })),
  );
  return {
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
