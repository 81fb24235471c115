// The run of `mailstead adopt`: it plans from a state that is filled in from the servers and from DNS.
import { createPublicKey } from "node:crypto";
import { ExplainedError } from "../config/messages.ts";
import { sendsMail } from "../config/names.ts";
import type { Settings } from "../config/schema/settings.ts";
import { adoptKeys } from "../dns/dkim/adoption.ts";
import { recordForPrivateKey } from "../dns/dkim/record.ts";
import type { Rotation } from "../dns/dkim/rotation.ts";
import { adoptRecords, strandedDomains } from "../dns/plan/adoption.ts";
import { CurrentDns } from "../dns/plan/current.ts";
import type { Observed as DnsObserved } from "../dns/plan/plan.ts";
import { readKeys } from "../host/read-keys.ts";
import { workingDomains } from "../stack/ownership.ts";
import { adoptedName, type StackState } from "../stack/state.ts";
import { inform } from "./engine/messages.ts";
import type { Servers } from "./identity.ts";
import { seedName, srsName } from "./secrets.ts";

type Observed = DnsObserved & Servers & { rotation: Rotation };

/** `mailstead adopt` sets these for its run. */
export const isAdopting = (): boolean => process.env.MAILSTEAD_ADOPT === "1";
const mayDropDomains = (): boolean => process.env.MAILSTEAD_DROP_DOMAINS === "1";

async function refuseToDropDomains({ domains }: Settings, { facts, resolver }: Observed): Promise<void> {
  const working = await Promise.all(facts.map((host) => workingDomains(host, { resolver, domains })));
  const sending = new Set(domains.filter(sendsMail).map(({ name }) => name));
  const dropped = [...new Set(working.flat())].filter((name) => !sending.has(name));
  if (dropped.length === 0) return;
  throw new ExplainedError(
    `Nothing was changed, because a server signs for domains that this stack does not send for: ${dropped.join(", ")}.\n` +
      "  Add them to the settings. To delete their keys instead, use `mailstead adopt --drop-domains`.",
  );
}

async function refuseToStrandMail(settings: Settings, { resolver, state, zones }: Observed): Promise<void> {
  const stranded = await strandedDomains(settings, new CurrentDns(resolver, settings.domains, state.claims, zones));
  if (stranded.length === 0) return;
  throw new ExplainedError(
    `Nothing was changed, because the servers would refuse mail for domains whose MX leads to them: ${stranded.join(", ")}.\n` +
      "  Point each MX to its new provider and wait for the old one's TTL, or set `mail: receive`. To refuse that mail, use `mailstead adopt --drop-domains`.",
  );
}

async function withServersKeys(settings: Settings, observed: Observed): Promise<StackState> {
  const { state, resolver, zones, rotation } = observed;
  const servers = await Promise.all(settings.hosts.map(async (host) => ({ ...host, ...(await readKeys(host)) })));
  const found = servers.flatMap(({ dkim }) => dkim);
  const foundFor = Map.groupBy(found, ({ domain }) => domain);
  const dns = new CurrentDns(resolver, settings.domains, [], zones);

  const keysOf = Map.groupBy(state.keys, ({ domain }) => domain);
  const [stashes, dkimRecords] = [new Map(state.stashes), new Map(state.dkimRecords)];
  for (const domain of settings.domains.filter(sendsMail)) {
    const listed = keysOf.get(domain.name) ?? [];
    const adopting = { domain, prefix: settings.prefix, dns, rotation, listed, dkimRecords: state.dkimRecords };
    const { keys, privateKeys } = await adoptKeys(foundFor.get(domain.name) ?? [], adopting);
    keysOf.set(domain.name, keys);
    for (const [id, privateKeyPem] of privateKeys) {
      const publicKeyPem = createPublicKey(privateKeyPem).export({ type: "spki", format: "pem" });
      stashes.set(adoptedName(id), { input: { publicKeyPem, privateKeyPem } });
      dkimRecords.set(id, recordForPrivateKey(privateKeyPem));
      inform(`The key ${id} is adopted.`);
    }
  }
  for (const { hostname, srsKey } of servers) {
    if (srsKey && !state.privateKeys.has(seedName(hostname))) stashes.set(srsName(hostname), { input: srsKey });
  }
  return { ...state, keys: [...keysOf.values()].flat(), stashes, dkimRecords };
}

export async function adopt(settings: Settings, observed: Observed): Promise<StackState> {
  if (!mayDropDomains()) {
    await refuseToDropDomains(settings, observed);
    await refuseToStrandMail(settings, observed);
  }
  const state = await withServersKeys(settings, observed);
  const claims = await adoptRecords(settings, { ...observed, state });
  const sets = claims.map(({ type, name }) => `${type} ${name}`);
  if (sets.length > 0) inform(["These records are adopted, and go when their domain does:", ...sets].join("\n  "));
  return { ...state, claims: [...state.claims, ...claims] };
}
