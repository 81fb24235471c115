// Holds the ledger's list of keys against the state, the servers and DNS, so that a selector never gets a second key.
// Receivers cache a key, and verify late, so a second one under the same name fails mail that was signed with either.
//
// For example, a new stack finds these, and starts with mailstead-4:
//
//   in DNS          mailstead-2 is revoked    so 2 is listed as a former key
//   on the server   mailstead-3, not in DNS   so is 3. If DNS had it, the plan would stop: that key still works
//
// A delegated domain has four selectors for good. A new key takes the one that has been free for longest.
import type { HostAddresses } from "../../config/hosts.ts";
import { sendsMail } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { ENCRYPTED } from "../../config/values.ts";
import type { CurrentDns } from "../plan/current.ts";
import { error, type Finding, transient, warning } from "../record.ts";
import { DnsFailure } from "../resolver/resolver.ts";
import { hasNetworkOf } from "../spf/meaning.ts";
import { dkimName, holdsWholeKey, isRevoked, keyIn, recordForPrivateKey } from "./record.ts";
import {
  advanceKeyring,
  dateOf,
  isLive,
  type KeyEntry,
  lastSerial,
  type Rotation,
  type ServerKey,
  variantsOf,
} from "./rotation.ts";

/** How far to look for the keys of a domain that the ledger does not list. That is 20 years of rotations. */
export const SERIALS_TO_TRY = 40;
const MAX_SKIPPED = 200;

const ADOPT_FIX = "If the stack's state is lost or out of date, run `mailstead adopt`: see docs/recovery.md.";

export interface Keyring {
  keys: KeyEntry[];
  findings: Finding[];
  /** What kept DNS from being read. The keys are then as the ledger had them. */
  failure?: DnsFailure;
}

interface Sources {
  settings: Settings;
  hosts: readonly HostAddresses[];
  dns: CurrentDns;
  /** Missing if the stack's state was not read. */
  state?: Held;
  rotation?: Rotation;
}

interface Held {
  keys: readonly KeyEntry[];
  /** By `KeyVariant.id`. */
  dkimRecords: ReadonlyMap<string, string>;
}

type Evidence = Sources & { state: Held };

const asFormer = (key: KeyEntry): KeyEntry => ({ ...key, former: true });

const isInState = (key: KeyEntry, { dkimRecords }: Held): boolean =>
  variantsOf(key).every(({ id }) => dkimRecords.has(id));

function formerKey(domain: string, { serial, selector }: Omit<ServerKey, "publicKey">, from: Sources): KeyEntry {
  const created = dateOf(from.rotation?.now ?? new Date());
  return { domain, serial, prefix: from.settings.prefix, selector, created, former: true };
}

/** Whether the domain's SPF record shows that a stack has sent for it from these hosts. */
export async function listsOurHosts(domain: string, { dns, hosts }: Pick<Sources, "dns" | "hosts">): Promise<boolean> {
  const { served } = await dns.read(domain, "TXT");
  return served.some((value) => hosts.some(({ ipv4 }) => hasNetworkOf(value, ipv4)));
}

/** The keys and revocations that DNS has under the key's selectors, unless the state holds the key for those. */
async function otherKeysAt(key: KeyEntry, { dns, state }: Evidence): Promise<string[]> {
  const unheld = variantsOf(key).filter(({ id }) => !state.dkimRecords.has(id));
  const sets = await Promise.all(unheld.map(({ recordName }) => dns.read(recordName, "TXT")));
  return sets.flatMap(({ served }) => served).filter((value) => isRevoked(value) || holdsWholeKey(value));
}

/** Pulumi deletes a removed domain's keys last, so after a failed run they are still there, and still sign. */
function revive({ dkim }: DomainSettings, keys: readonly KeyEntry[], state: Held): KeyEntry[] {
  if (keys.some((key) => !key.former)) return [...keys];
  return keys.map((key) => {
    const { former: _former, ...revived } = key;
    const isHeld = key.imported ? key.selector === dkim.existing?.selector : !key.revoked && isInState(key, state);
    return isHeld ? revived : key;
  });
}

/** A server that has not listed its keys is taken to have the one that it signs with, under the usual selector. */
function keysOnServers(domain: string, { settings, rotation }: Sources): ServerKey[] {
  const all = (rotation?.use ?? []).flatMap((ofHost) => {
    const use = ofHost.get(domain);
    if (!use) return [];
    return use.held ?? [{ serial: use.serial, selector: `${settings.prefix}-${use.serial}`, publicKey: "" }];
  });
  return [...new Map(all.map((key) => [key.selector, key])).values()];
}

async function isPublished(domain: string, key: ServerKey, dns: CurrentDns): Promise<boolean> {
  const { served } = await dns.read(dkimName(key.selector, domain), "TXT");
  return served.some((value) => (key.publicKey ? keyIn(value) === key.publicKey : holdsWholeKey(value)));
}

/** The keys that were made and used, and whose private halves have left the state. Declaring them would make others. */
async function findLost(keys: KeyEntry[], onServers: ServerKey[], evidence: Evidence): Promise<KeyEntry[]> {
  const lost: KeyEntry[] = [];
  for (const key of keys.filter((key) => isLive(key) && !key.imported && !isInState(key, evidence.state))) {
    const isOnServer = onServers.some(({ serial, selector }) => serial === key.serial && selector === key.selector);
    // Until its next key is made, a delegated selector holds its last one.
    const inDns = key.delegatedTo ? [] : await otherKeysAt(key, evidence);
    if (isOnServer || inDns.length > 0) lost.push(key);
  }
  return lost;
}

async function unknownKeyFindings(domain: string, unknown: ServerKey[], dns: CurrentDns): Promise<Finding[]> {
  if (unknown.length === 0) return [];
  const selectors = unknown.map(({ selector }) => selector).join(", ");
  const message = `A server has DKIM keys for ${domain} that this stack's state lacks: ${selectors}.`;
  const published = await Promise.all(unknown.map((key) => isPublished(domain, key, dns)));
  if (published.includes(true))
    return [error(`${message} DNS publishes them, and \`up\` would delete them.`, ADOPT_FIX)];
  const fix = "DNS does not publish them, so they are deleted, and new keys get other selectors.";
  return [transient(warning(message, fix))];
}

/** The settings can put another key under the selector that they import. */
async function swappedKeyFindings({ name, dkim }: DomainSettings, evidence: Evidence): Promise<Finding[]> {
  const { selector, privateKey = ENCRYPTED } = dkim.existing ?? {};
  const inUse = keysOnServers(name, evidence).find((key) => key.selector === selector && key.publicKey);
  if (!inUse || privateKey === ENCRYPTED || inUse.publicKey === keyIn(recordForPrivateKey(privateKey))) return [];
  if (!(await isPublished(name, inUse, evidence.dns))) return [];
  const message = `dkim.existing of ${name} has another key than the one that signs as ${selector}.`;
  return [error(message, `Put the old key back. To replace it, run \`mailstead rotate ${name}\`.`)];
}

/** The oldest revocations are taken out of DNS, so a free selector does not show that those after it are free. */
async function findEarlier({ name, dkim }: DomainSettings, evidence: Evidence): Promise<KeyEntry[]> {
  if (dkim.delegateTo) return [];
  const inZone = [...(evidence.dns.zoneOf(name)?.sets.keys() ?? [])];
  const hasKeysInZone = inZone.some((set) => set.startsWith(`${evidence.settings.prefix}-`));
  if (!hasKeysInZone && !(await listsOurHosts(name, evidence))) return [];

  const candidates = Array.from({ length: SERIALS_TO_TRY }, (_, index) =>
    formerKey(name, { serial: index + 1, selector: `${evidence.settings.prefix}-${index + 1}` }, evidence),
  );
  const found = await Promise.all(candidates.map((key) => otherKeysAt(key, evidence)));
  return candidates.filter((_, index) => found[index]?.length);
}

async function isTaken(fresh: KeyEntry, known: readonly KeyEntry[], evidence: Evidence): Promise<boolean> {
  const before = known.filter(({ selector }) => selector === fresh.selector);
  if (fresh.imported || before.some((key) => !key.former)) return false;
  const others = await otherKeysAt(fresh, evidence);
  // Only a delegated selector comes up twice. By then there is none that was never used, and a revoked one will do.
  return before.length > 0 ? others.some(holdsWholeKey) : others.length > 0;
}

/** Advances the keyring, passing over each selector that DNS shows to have been used. */
async function advancePastUsed(domain: DomainSettings, before: KeyEntry[], evidence: Evidence): Promise<KeyEntry[]> {
  const known = [...before];
  for (let skipped = 0; skipped < MAX_SKIPPED; skipped++) {
    const keys = advanceKeyring(domain, evidence.settings.prefix, known, evidence.rotation);
    const fresh = keys.find(({ serial }) => serial > lastSerial(known));
    if (!fresh || !(await isTaken(fresh, known, evidence))) return keys;
    known.push(asFormer(fresh));
  }
  return [];
}

async function planKeyring(domain: DomainSettings, listed: readonly KeyEntry[], evidence: Evidence): Promise<Keyring> {
  const { name, dkim } = domain;
  const revived = revive(domain, listed, evidence.state);
  const onServers = keysOnServers(name, evidence).filter(({ selector }) => selector !== dkim.existing?.selector);
  const lost = await findLost(revived, onServers, evidence);
  const unlisted = onServers.filter(({ serial }) => serial > lastSerial(listed));
  const unknown = onServers.filter((key) => unlisted.includes(key) || lost.some(({ serial }) => serial === key.serial));
  const findings = [
    ...(await unknownKeyFindings(name, unknown, evidence.dns)),
    ...(await swappedKeyFindings(domain, evidence)),
  ];

  const known = [
    ...(listed.length === 0 ? await findEarlier(domain, evidence) : []),
    ...unlisted.map((key) => formerKey(name, key, evidence)),
    ...revived.map((key) => (lost.includes(key) ? asFormer(key) : key)),
  ];
  const keys = await advancePastUsed(domain, known, evidence);
  if (keys.length > 0) return { keys, findings };
  const message = `Every DKIM selector of ${name} has a key in DNS that this stack's state lacks.`;
  return {
    keys: [...listed],
    findings: [error(message, `${ADOPT_FIX} Otherwise delete the record of a key that no server signs with.`)],
  };
}

/** Each domain's keys after this run. A domain that no longer sends has only former ones. */
export async function planKeyrings(sources: Sources): Promise<Map<string, Keyring>> {
  const { settings, state, rotation } = sources;
  const listedFor = Map.groupBy(state?.keys ?? [], (key) => key.domain);

  const sending = settings.domains.filter(sendsMail).map(async (domain): Promise<[string, Keyring]> => {
    const listed = listedFor.get(domain.name) ?? [];
    if (!state) return [domain.name, { keys: advanceKeyring(domain, settings.prefix, [], rotation), findings: [] }];
    const keyring = await planKeyring(domain, listed, { ...sources, state }).catch((failure) => {
      if (!(failure instanceof DnsFailure)) throw failure;
      return { keys: listed, findings: [], failure };
    });
    return [domain.name, keyring];
  });
  const keyrings = new Map(await Promise.all(sending));
  for (const [name, keys] of listedFor) {
    if (!keyrings.has(name)) keyrings.set(name, { keys: keys.map(asFormer), findings: [] });
  }
  return keyrings;
}
