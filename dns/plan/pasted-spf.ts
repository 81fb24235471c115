// Our terms in an SPF record that was pasted ahead of the run that would have claimed them. See pastes.ts.
import { addressesOf, type HostAddresses } from "../../config/hosts.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { keyOf, sameValues } from "../record.ts";
import { DnsFailure, type Resolver } from "../resolver/resolver.ts";
import { relayIncludes } from "../rules/relays.ts";
import type { DesiredSet } from "../rules/rule.ts";
import { listsSender, mergeSpf, type SpfEdit, unmergeSpf } from "../spf/merge.ts";
import { ENDINGS, endingOf, isSpf } from "../spf/record.ts";
import { type Claim, displacedBy } from "./ledger.ts";

/**
 * For a name with no claim: the owner's record before the paste, or none, and the edit that was pasted. Nothing unless our
 * addresses stand just where the merge puts them.
 */
export function spfBeforePaste(
  { values: [record = ""] }: DesiredSet,
  hosts: readonly HostAddresses[],
): { records: string[]; spf: SpfEdit } | undefined {
  const addresses = hosts.flatMap(addressesOf).filter((address) => listsSender(record, address));
  const owners = unmergeSpf(record, { addresses });
  if (mergeSpf(owners, addresses).value !== record) return undefined;
  return { records: /^v=spf1 [?~-]all$/.test(owners) ? [] : [owners], spf: { addresses } };
}

/** What the settings ask for and `record` has, though the last run neither wrote it nor found it. */
function pastedEdit(claim: Claim, record: string, settings: Settings, hosts: readonly HostAddresses[]): SpfEdit {
  const known = [...claim.written, ...displacedBy(claim)];
  const hasCome = (sender: string): boolean =>
    listsSender(record, sender) && !known.some((value) => listsSender(value, sender));
  const all = settings.domains.find(({ name }) => name === claim.name)?.spf.all ?? "keep";
  const [was, set] = [endingOf(claim.written[0] ?? ""), endingOf(record)];
  return {
    addresses: hosts.flatMap(addressesOf).filter(hasCome),
    includes: relayIncludes(claim.name, settings).filter(hasCome),
    ...(all !== "keep" && set === ENDINGS[all] && set !== was && { ending: { was, set } }),
  };
}

function withEdit(claim: Claim, earlier: SpfEdit, record: string, pasted: SpfEdit): Claim {
  const includes = [...(earlier.includes ?? []), ...(pasted.includes ?? [])];
  const ending = pasted.ending ? { ...pasted.ending, ...earlier.ending, set: pasted.ending.set } : earlier.ending;
  const spf = {
    addresses: [...pasted.addresses, ...earlier.addresses],
    ...(includes.length > 0 && { includes }),
    ...(ending && { ending }),
  };
  // The checklist may have dropped some of our terms too.
  const ownersTerms = (value: string): string[] => unmergeSpf(value, { ...spf, ending: undefined }).split(" ");
  const isUnedited = sameValues(ownersTerms(unmergeSpf(record, pasted)), ownersTerms(claim.written[0] ?? ""));
  return { ...claim, spf, ...(isUnedited && { written: [record] }) };
}

/** The claims as they would be had a run asked for the terms that were pasted since the last. */
export function withPastedSpf(
  claims: readonly Claim[],
  settings: Settings,
  hosts: readonly HostAddresses[],
  resolver: Resolver,
): Promise<Claim[]> {
  const bySet = Map.groupBy(claims, keyOf);
  const pending = claims.map(async (claim) => {
    const onSet = bySet.get(keyOf(claim)) ?? [];
    if (!claim.spf || claim.managedZone || claim.written.length === 0 || claim !== onSet[0]) return claim;
    // The rules report a failure.
    const answer = await resolver.query(claim.name, "TXT").catch((failure) => {
      if (!(failure instanceof DnsFailure)) throw failure;
    });
    const record = answer?.values.find(isSpf);
    if (record === undefined || onSet.some(({ written }) => written.includes(record))) return claim;

    const pasted = pastedEdit(claim, record, settings, hosts);
    const isPasted = pasted.addresses.length > 0 || pasted.includes?.length || pasted.ending;
    return isPasted ? withEdit(claim, claim.spf, record, pasted) : claim;
  });
  return Promise.all(pending);
}
