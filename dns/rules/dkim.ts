import type { DomainSettings } from "../../config/schema/domain.ts";
import { ENCRYPTED } from "../../config/values.ts";
import { type Keyring, listsOurHosts, SERIALS_TO_TRY } from "../dkim/keyring.ts";
import {
  asServed,
  dkimName,
  flawInKeyRecord,
  holdsWholeKey,
  isOnTrial,
  isRevoked,
  keyIn,
  mendKeyRecord,
  PENDING_DKIM,
  REVOKED_DKIM,
  recordForPrivateKey,
} from "../dkim/record.ts";
import {
  delegatedName,
  ed25519Selector,
  isLive,
  type KeyEntry,
  type KeyVariant,
  slotSelectors,
  variantsOf,
} from "../dkim/rotation.ts";
import { error, type Finding, note, warning } from "../record.ts";
import { combine, type DesiredSet, type Outcome, type Planning, type Rule } from "./rule.ts";

async function planKeyRecord(
  key: KeyEntry,
  variant: KeyVariant,
  { dkim }: DomainSettings,
  { dns, dkimRecords }: Planning,
): Promise<Outcome> {
  const { served } = await dns.read(variant.recordName, "TXT");
  const holding = (record: string | undefined): DesiredSet => ({
    name: variant.recordName,
    type: "TXT",
    purpose: "dkim",
    values: [asServed(record ?? PENDING_DKIM, served)],
  });
  // An imported key is revoked too, though the owner published it, and must never be put back.
  if (!isLive(key)) return { desired: [{ ...holding(REVOKED_DKIM), adopts: true }] };

  if (key.imported) {
    if (dkim.existing?.selector !== key.selector) {
      const message = `The key ${key.selector} of ${key.domain} is still in use, but is no longer in dkim.existing.`;
      return { findings: [error(message, "Put it back until it has been rotated and revoked.")] };
    }
    const { privateKey } = dkim.existing;
    if (privateKey !== ENCRYPTED) {
      const record = recordForPrivateKey(privateKey);
      // The owner's record of this very key is mended if verifiers pass over it.
      const permitted = served.length > 0 && served.every((value) => keyIn(value) === keyIn(record));
      return { desired: [{ ...holding(record), permitted }] };
    }
  } else if (dkimRecords) {
    // A delegated selector comes round again, and the key that was revoked there may be an earlier stack's.
    const adopts = key.delegatedTo !== undefined && served.length > 0 && served.every(isRevoked);
    return { desired: [{ ...holding(dkimRecords.get(variant.id)), adopts }] };
  }
  // The key is in a secret or a state that was not read, so a whole key under our selector is taken to be ours.
  const found = served.find(holdsWholeKey);
  return { desired: [{ ...holding(found && mendKeyRecord(found)), permitted: true }] };
}

function trialFindings(sets: readonly DesiredSet[]): Finding[] {
  const onTrial = sets.filter(({ values }) => values.some((value) => isOnTrial(value) && !isRevoked(value)));
  return onTrial.map(({ name }) =>
    warning(`The DKIM record at ${name} has t=y, so receivers may treat its mail as unsigned.`, "Delete that flag."),
  );
}

/** The CNAMEs for every selector that the domain will use, and for any that it still does. */
function delegations({ name, dkim }: DomainSettings, ring: readonly KeyEntry[], prefix: string): DesiredSet[] {
  const slots = slotSelectors(prefix).flatMap((slot) => (dkim.ed25519 ? [slot, ed25519Selector(slot)] : [slot]));
  const inUse = ring.filter((key) => key.delegatedTo && isLive(key)).flatMap(variantsOf);
  const { delegateTo } = dkim;
  const toCome = delegateTo
    ? slots.map((selector) => ({ selector, recordName: delegatedName(selector, name, delegateTo) }))
    : [];
  return [...inUse, ...toCome].map(({ selector, recordName }) => ({
    name: dkimName(selector, name),
    type: "CNAME",
    purpose: "dkim-delegation",
    values: [recordName],
  }));
}

/** Without the stack's state, a domain that has been rotated shows its key under a later number. */
async function guessRing(first: KeyEntry, { dns, hosts }: Planning): Promise<KeyEntry[]> {
  if (first.imported || first.delegatedTo || !(await listsOurHosts(first.domain, { dns, hosts }))) return [first];

  for (let serial = 1; serial <= SERIALS_TO_TRY; serial++) {
    const selector = `${first.prefix}-${serial}`;
    const { values } = await dns.resolver.query(dkimName(selector, first.domain), "TXT");
    if (values.some(holdsWholeKey)) return [{ ...first, serial, selector }];
  }
  return [first];
}

/** A rotation on the checklist waits for the owner to add the new key. */
async function awaitedKeyFindings(
  domain: DomainSettings,
  ring: readonly KeyEntry[],
  { dns }: Planning,
): Promise<Finding[]> {
  const newest = ring.at(-1) as KeyEntry;
  const isRotating = ring.filter(isLive).length > 1;
  if (!isRotating || domain.dns !== "manual" || newest.delegatedTo) return [];

  const name = dkimName(newest.selector, domain.name);
  const { served } = await dns.read(name, "TXT");
  if (served.some((value) => holdsWholeKey(value) && !flawInKeyRecord(value))) return [];
  return [note(`${domain.name} signs with its old key until ${name} is in DNS.`, "Add that record when you can.")];
}

export const dkimRule: Rule = async (domain, planning) => {
  const keyring = planning.keyrings.get(domain.name) as Keyring;
  if (keyring.failure) throw keyring.failure;
  if (keyring.findings.some(({ level }) => level === "error")) return { findings: keyring.findings };

  const planned = keyring.keys.filter((key) => !key.former);
  const ring = planning.dkimRecords ? planned : await guessRing(planned[0] as KeyEntry, planning);
  const records = await Promise.all(
    ring.flatMap((key) => variantsOf(key).map((variant) => planKeyRecord(key, variant, domain, planning))),
  );
  const findings = [
    ...keyring.findings,
    ...trialFindings(combine(records).desired ?? []),
    ...(await awaitedKeyFindings(domain, ring, planning)),
  ];
  return combine([...records, { desired: delegations(domain, ring, planning.settings.prefix), findings }]);
};
