// Which provider a setting or a stored claim stands for, also when no zone has been read.
import type { DomainSettings } from "../../config/schema/domain.ts";
import { HOST_TITLES } from "../hosts/registry.ts";
import type { Claim } from "../plan/ledger.ts";
import type { Publisher } from "../record.ts";
import { checklist } from "./checklist.ts";
import { CLOUD_DNS_REFRESH_TARGET, cloudDns } from "./cloud-dns.ts";
import { hostedZoneOf, isReleased } from "./hosted.ts";

/** Their names in messages. */
export const PUBLISHER_TITLES: Record<Publisher, string> = {
  manual: checklist.title,
  "cloud-dns": cloudDns.title,
  ...HOST_TITLES,
};

export const publisherFor = ({ dns }: DomainSettings): Publisher => (dns === "gcp" ? cloudDns.publisher : dns);

/** Whether the run itself writes a set there. */
export const isAutomatic = ({ publisher }: { publisher: Publisher }): boolean => publisher !== checklist.publisher;

/** The newest claim that tells in which managed zone a set is written. A zone that the set has left does not count. */
export function managedClaim(claims: readonly Claim[]): Claim | undefined {
  const standing = claims.filter((claim) => !claim.retiredUnder);
  return (standing.length > 0 ? standing : claims).find((claim) => claim.managedZone && !isReleased(claim));
}

/** A managed zone whose id names no DNS host is one of Cloud DNS. */
export function publisherOfClaims(claims: readonly Claim[]): Publisher {
  const claim = managedClaim(claims);
  if (!claim) return checklist.publisher;
  return hostedZoneOf(claim)?.host ?? cloudDns.publisher;
}

/** The arguments that keep `pulumi refresh` to the record sets that need it: those of Cloud DNS. */
export const DNS_REFRESH_TARGETS = ["--target", CLOUD_DNS_REFRESH_TARGET];
