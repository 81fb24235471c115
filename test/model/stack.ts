// The real planner and the real reader of the state, in a model of Pulumi, the DNS providers and the servers.
import { isDeepStrictEqual } from "node:util";
import type { Settings } from "../../config/schema/settings.ts";
import { dkimRecord } from "../../dns/dkim/record.ts";
import { isLive, variantsOf } from "../../dns/dkim/rotation.ts";
import { errorsOf } from "../../dns/findings.ts";
import { asDeployed } from "../../dns/plan/outputs.ts";
import { type Planned, planRecords } from "../../dns/plan/plan.ts";
import { cloudDns } from "../../dns/providers/cloud-dns.ts";
import { waitsForHosts } from "../../dns/providers/provider.ts";
import { keyOf } from "../../dns/record.ts";
import { fromRrdata, toRrdata } from "../../dns/rrdata.ts";
import { ledgerNames, ledgerToStore, STASH, stateFrom } from "../../stack/state.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { asStoredResources, declare, deletions } from "../dns/memory-host.ts";
import { hostsOf, readAtHosts } from "./hosts.ts";
import { fetchPolicies } from "./peers.ts";
import { type Choices, DOMAIN, HOSTS_ZONE, live, publish, type World } from "./world.ts";

const SECOND_HOST = { hostname: `second.${HOSTS_ZONE}`, ipv4: "192.0.2.20" };
const parsedSettings = new Map<string, Settings>();

function parse(
  { mail, mode, maxAgeDays, dmarc, hostname, ipv4, hasSecondHost, site, hasMailbox, provider, movedTo }: Choices,
  managed: string[],
) {
  const dns = (name: string) => (managed.includes(name) ? provider : "manual");
  const hosts = [{ hostname, ipv4 }, ...(hasSecondHost ? [SECOND_HOST] : [])];
  const domain = {
    name: DOMAIN,
    dns: movedTo ?? dns(DOMAIN),
    mail,
    takeOver: DOMAIN,
    ...(mail !== "none" && { mtaSts: { mode, maxAgeDays }, dmarc: { policy: dmarc } }),
    ...(site && { site: { proxy: 3000, www: false, host: hosts.at(site === "first" ? 0 : -1)?.hostname } }),
  };
  return settingsFor(
    [{ name: HOSTS_ZONE, dns: dns(HOSTS_ZONE), mail: "none" }, ...(mail === "removed" ? [] : [domain])],
    {
      rfc2136: { server: "192.0.2.53", keyName: "model" },
      contact: `ops@${HOSTS_ZONE}`,
      mailboxes: hasMailbox && mail === "receive" ? [{ address: `ann@${DOMAIN}`, password: "correct horse" }] : [],
      hosts: hosts.map((host) => ({ ...HOST, ...host, address: host.ipv4, ipv6: false })),
    },
  );
}

export function settingsOf({ choices, managed }: World): Settings {
  const key = JSON.stringify([choices, managed]);
  if (!parsedSettings.has(key)) parsedSettings.set(key, parse(choices, managed));
  return parsedSettings.get(key) as Settings;
}

export function stateOf({ pulumi, hosted, servers }: World) {
  const resource = (type: string, name: string, outputs: object) => ({
    urn: `mailstead:index:::${name}`,
    type,
    outputs,
  });
  const ledgers = pulumi.ledgers.map((input, index) => resource(STASH, ledgerNames("model")[index], { input }));
  const keys = [...pulumi.keys].map(([id, publicKeyPem]) =>
    resource("tls:index/privateKey:PrivateKey", id, { publicKeyPem }),
  );
  const releases = [...servers.values()].map(({ hostname }) =>
    resource("command:remote:Command", `${hostname}-exim`, {}),
  );
  return stateFrom([...ledgers, ...keys, ...releases, ...asStoredResources(hosted)], "model");
}

const typeOf = (key: string) => key.slice(key.indexOf(" ") + 1);
const zoneOf = (name: string) => name.split(".").slice(-2).join(".");
const rrdatasOf = (world: World, key: string) => live(world, key).map((value) => toRrdata(typeOf(key), value));

function readZone(world: World, dnsName: string, settings: Settings) {
  const keys = [...world.dns.keys()].filter((key) => key.includes(`${dnsName} `) && live(world, key).length > 0);
  return {
    provider: cloudDns,
    id: dnsName,
    chosenBy: "cloudDns.zone",
    dnsName,
    nameServers: ["ns.cloud.test"],
    domains: settings.domains.filter(({ name, dns }) => name === dnsName && dns === "gcp").map(({ name }) => name),
    sets: new Map(keys.map((key) => [key, { ttl: world.dns.get(key)[0].ttl, rrdatas: rrdatasOf(world, key) }])),
    inState: new Map([...world.pulumi.sets.keys()].map((key) => [key, rrdatasOf(world, key)])),
  };
}

/** @param asCommand As the command line does, which reads no managed zone. */
export async function plan(world: World, settings: Settings, asCommand = false): Promise<Planned> {
  const now = new Date(world.now * 1000);
  const query = async (name: string, type: string) => {
    const [{ values = [], ttl = undefined } = {}] = world.dns.get(`${name} ${type}`) ?? [];
    return { values, zone: zoneOf(name), ttl: values.length > 0 ? ttl : undefined };
  };
  const hosts = settings.hosts.map(({ hostname, ipv4 }) => ({ hostname, ipv4 }));
  const servers = new Map(
    hosts.map(({ hostname, ipv4 }) => {
      const { installedFor = [], receipt } = world.servers.get(ipv4) ?? {};
      return [hostname, { installedFor, receipt }];
    }),
  );
  const observed = { resolver: { query }, hosts, servers, state: stateOf(world), now };
  if (asCommand) return planRecords(settings, observed);

  const keys = hosts.map(({ ipv4 }) => world.servers.get(ipv4)?.key);
  const use = keys.map((key) => new Map(key ? [[DOMAIN, { serial: key.serial, days: 0 }]] : []));
  const zones =
    world.choices.provider === "gcp"
      ? [DOMAIN, HOSTS_ZONE]
          .map((zone) => readZone(world, zone, settings))
          .filter(
            ({ id, domains }) => domains.length > 0 || observed.state.claims.some((claim) => claim.managedZone === id),
          )
      : await readAtHosts(world, settings, observed.state);
  return planRecords(settings, { ...observed, zones, isDeploying: true, rotation: { now, use } });
}

async function writeSet(world: World, write, keyRecord: string | undefined): Promise<unknown> {
  if (write.inputs) return declare(world.hosted, hostsOf(world), write, keyRecord);
  const key = keyOf(write);
  const values = keyRecord ? [keyRecord] : write.rrdatas.map((rrdata) => fromRrdata(write.type, rrdata));
  const isChanged = !isDeepStrictEqual(values.toSorted(), live(world, key));
  if (isChanged && !write.leaveAsIs) publish(world, key, values, write.ttl);
  world.pulumi.sets.set(key, { retain: write.retain });
}

function deleteRest(world: World, { writes }: Planned, keyIds: string[]): void {
  const { sets, keys } = world.pulumi;
  for (const [key, { retain }] of sets) {
    if (writes.some((write) => keyOf(write) === key)) continue;
    if (!retain) publish(world, key, [], 0);
    sets.delete(key);
  }
  for (const id of keys.keys()) if (!keyIds.includes(id)) keys.delete(id);
}

/** What Exim and Caddy make of the settings and the plan. */
function install(world: World, settings: Settings, index: number, { plan }: Planned, key): void {
  const { hostname, ipv4 } = settings.hosts[index];
  const domain = settings.domains.find(({ name }) => name === DOMAIN);
  const { mailDomains = [], names = [], sites = [] } = plan.held ?? {};
  const isHere = (held: { hostname: string }) => held.hostname === hostname;
  const { receipt, hasMail } = world.servers.get(ipv4) ?? {};
  const hasMailboxes = index === 0 && settings.mailboxes.length > 0;
  // The owner who takes the mailboxes out of the settings has given up their mail.
  if (index === 0 && !hasMailboxes) for (const server of world.servers.values()) server.hasMail = false;
  const isFirstWithMail = ![...world.servers.values()].some((server) => server.hasMail);
  world.servers.set(ipv4, {
    installedFor: [ipv4],
    receipt,
    hasMail: hasMailboxes && (hasMail || isFirstWithMail),
    hostname,
    knowsDomain: domain?.mail === "receive" || mailDomains.includes(DOMAIN),
    certificates: [hostname, ...names.filter(isHere).map(({ name }) => name)],
    policy: index === 0 ? (plan.domains.find(({ name }) => name === DOMAIN)?.mtaStsPolicy ?? null) : null,
    hasSite: domain?.site?.host === hostname || sites.some(isHere),
    key,
  });
}

/** Each is a different key, of the one kind that takes no time to make. */
const newPublicKey = (world: World) => Buffer.from(String(++world.pulumi.made).padStart(44, "0")).toString("base64");

/** The operations of a run, in the order of components/deployment.ts. */
function operations(world: World, settings: Settings, planned: Planned): (() => unknown)[] {
  const { pulumi } = world;
  const ledger = ledgerToStore(planned.ledger, stateOf(world));
  const variants = planned.ledger.keys.filter(isLive).map((key) => ({ ...variantsOf(key)[0], serial: key.serial }));
  const recordOf = ({ id }) => dkimRecord(pulumi.keys.get(id));
  const publicKeys = () => Object.fromEntries(variants.map((key) => [`${key.recordName} TXT`, recordOf(key)]));
  const signing = () =>
    variants[0] && { serial: variants[0].serial, selector: variants[0].selector, record: recordOf(variants[0]) };
  const writes = (isLate: boolean) =>
    planned.writes
      .filter((write) => waitsForHosts(write) === isLate)
      .map((write) => () => writeSet(world, write, publicKeys()[keyOf(write)]));

  const finish = () => {
    pulumi.ledgers[1] = ledger;
    const deployed = planned.plan.domains.map((domain) => asDeployed(domain, { publicKeys: publicKeys() }));
    world.checklist = deployed.flatMap(({ records }) => records).filter(({ action }) => action !== "keep");
    world.asked = world.checklist;
    world.deployed = [world.choices];
    // A server that has left the stack signs for a domain only as long as the stack does.
    if (variants.length === 0) for (const server of world.servers.values()) server.key = undefined;
    deleteRest(
      world,
      planned,
      variants.map(({ id }) => id),
    );
  };
  return [
    () => pulumi.ledgers.splice(0, 1, ledger),
    ...variants.map(
      ({ id }) =>
        () =>
          pulumi.keys.has(id) || pulumi.keys.set(id, newPublicKey(world)),
    ),
    ...writes(false),
    ...settings.hosts.map((_, index) => () => install(world, settings, index, planned, signing())),
    ...writes(true),
    finish,
    ...deletions(world.hosted, hostsOf(world), world.choices.provider === "gcp" ? [] : planned.writes),
  ];
}

/** @param part How much of the run is done before it fails, from 0 to 1. */
export async function up(world: World, part = 1, settings = settingsOf(world)): Promise<Planned> {
  const planned = await plan(world, settings);
  const [error] = errorsOf(planned.plan);
  // A provider does not overwrite what the owner has yet to paste over, without `takeOver`. So the domain stays manual.
  if (error?.fix.includes("takeOver") && ![undefined, "manual"].includes(world.choices.movedTo)) {
    world.choices = { ...world.choices, movedTo: "manual" };
    return up(world, part);
  }
  if (error) throw new Error(`The plan has an error: ${error.message}`);

  world.asked = [];
  world.checklist = [];
  world.deployed.push(world.choices);
  const all = operations(world, settings, planned);
  for (const operation of all.slice(0, Math.floor(all.length * part))) {
    await operation();
    fetchPolicies(world);
  }
  return planned;
}
