// Observes, plans, and declares all of a Mailstead's parts.
import * as pulumi from "@pulumi/pulumi";
import type { Settings } from "../config/schema/settings.ts";
import { asDeployed, isStillListed } from "../dns/plan/outputs.ts";
import { type Planned, planRecords } from "../dns/plan/plan.ts";
import type { Plan } from "../dns/record.ts";
import { formerHostname, withHostRenamed } from "../stack/renamed.ts";
import { argumentsName, ledgerNames, ledgerToStore, type StackState } from "../stack/state.ts";
import { declareArrivals } from "./arrival.ts";
import { declareZones } from "./dns/zones.ts";
import { Domain, type DomainArgs } from "./domain.ts";
import { deferredDependency } from "./engine/component.ts";
import { type Resolved, unlessDummy } from "./engine/inputs.ts";
import { reportEarlyFindings, reportRepairs } from "./findings.ts";
import { Host, type HostArgs } from "./host.ts";
import { markServers } from "./identity.ts";
import { type Observation, observe } from "./observe.ts";

const REMINDER = "remove-with-mailstead-destroy";
const RELEASED_REMINDER = "Use `mailstead destroy`, as plain destroy leaves our addresses in SPF";

export interface Deployment {
  inputs: Resolved;
  state: StackState;
  planned: Planned;
  /** As it stands after the run. */
  plan: pulumi.Output<Plan>;
  /** Comes after all records and servers. */
  appliedLedger: pulumi.Stash;
  hosts: Map<string, Host>;
  domains: Map<string, Domain>;
}

export async function deploy(
  parent: pulumi.Resource,
  name: string,
  inputs: Resolved,
  state: StackState,
): Promise<Deployment> {
  // The command line has no other way to learn what a program passed.
  const written = inputs.written && new pulumi.Stash(argumentsName(name), { input: inputs.written }, { parent });
  const observed = await observe(inputs, state, parent);
  const planned = await planRecords(inputs.settings, observed);
  reportEarlyFindings(planned.plan);
  await markServers(inputs.settings, observed, parent);
  const deployment = declare(parent, name, inputs, observed, planned, written);
  reportRepairs(deployment.hosts, observed.state);
  return deployment;
}

function declare(
  parent: pulumi.Resource,
  name: string,
  inputs: Resolved,
  observed: Observation,
  planned: Planned,
  written?: pulumi.Resource,
): Deployment {
  // `pulumi destroy` runs no program and prints no outputs, but it lists each resource's name before it asks.
  if (inputs.settings.hosts.length > 0)
    new pulumi.ComponentResource(
      "mailstead:index:Reminder",
      REMINDER,
      {},
      { parent, aliases: [{ name: RELEASED_REMINDER }] },
    );

  const [plannedLedger, appliedLedger] = ledgerNames(name);
  const ledger = ledgerToStore(planned.ledger, observed.state);
  const intent = new pulumi.Stash(plannedLedger, { input: ledger }, { parent, dependsOn: written });

  // The servers need the domains' keys and first records, and the domains' last records need the servers.
  const hostsDone = deferredDependency();
  const domains = createDomains(parent, inputs, observed, planned, { after: [intent], hosts: hostsDone.dependency });
  const keys = domains.flatMap((domain) => domain.keys);
  const beforeHosts = [intent, ...domains.flatMap((domain) => domain.recordsBeforeHosts)];
  const { hosts, done } = createHosts(parent, inputs, observed, { plan: planned.plan, keys, after: beforeHosts });
  hostsDone.resolve(done);

  const afterHosts = domains.flatMap((domain) => domain.recordsAfterHosts);
  const applied = new pulumi.Stash(appliedLedger, { input: ledger }, { parent, dependsOn: [...done, ...afterHosts] });
  declareArrivals(inputs.settings, planned, { parent, dependsOn: [...done, ...afterHosts] });

  const domainsByName = new Map(domains.map((domain) => [domain.name, domain]));
  const plan = deployedPlan(planned.plan, domainsByName);
  return {
    inputs,
    state: observed.state,
    planned,
    plan: inputs.hasDummies ? unlessDummy(plan) : plan,
    appliedLedger: applied,
    hosts,
    domains: domainsByName,
  };
}

/** One for each configured domain, and for each that has left the config while the stack still writes its records. */
function createDomains(
  parent: pulumi.Resource,
  { settings, hasDummies }: Resolved,
  observed: Observation,
  planned: Planned,
  order: Pick<DomainArgs, "after" | "hosts">,
): Domain[] {
  const zones = declareZones(parent, observed.zones, settings, observed.state);
  const zoneOf = new Map(observed.zones.flatMap(({ id, domains }) => domains.map((name) => [name, zones.get(id)])));
  const settingsOf = new Map(settings.domains.map((domain) => [domain.name, domain]));
  const planOf = new Map(planned.plan.domains.map((domain) => [domain.name, domain]));
  const keyringOf = Map.groupBy(planned.ledger.keys, (key) => key.domain);
  const writesOf = Map.groupBy(planned.writes, (write) => write.domain);

  return [...new Set([...settingsOf.keys(), ...writesOf.keys()])].map((name) => {
    const args: DomainArgs = {
      settings: settingsOf.get(name),
      keyring: keyringOf.get(name) ?? [],
      state: observed.state,
      plan: planOf.get(name) ?? { name, records: [], mtaStsPolicy: null, findings: [], removed: true },
      writes: writesOf.get(name) ?? [],
      zones,
      nameServers: zoneOf.get(name)?.nameServers,
      hasDummies,
      ...order,
    };
    return new Domain(name, args, { parent });
  });
}

/** One server at a time, so that a failure stops before the next. `done` is what comes last. */
function createHosts(
  parent: pulumi.Resource,
  { settings }: Resolved,
  observed: Observation,
  { plan, keys, after }: Pick<HostArgs, "plan" | "keys" | "after">,
): { hosts: Map<string, Host>; done: pulumi.Resource[] } {
  const shared = { settings, hosts: observed.hosts, plan, keys };
  const hosts = new Map<string, Host>();
  let done = after;
  for (const [index, facts] of observed.facts.entries()) {
    const host = settings.hosts[index] as Settings["hosts"][number];
    const former = formerHostname(facts.addresses, observed.hosts, observed.state, plan);
    const state = former ? withHostRenamed(observed.state, former, host.hostname) : observed.state;
    // Pulumi extends an alias to each child whose name starts with its parent's.
    const aliases = former ? [{ name: former }] : [];
    const server = new Host(host.hostname, { ...shared, host, facts, state, after: done }, { parent, aliases });
    hosts.set(host.hostname, server);
    done = [server.lastRelease];
  }
  return { hosts, done };
}

/** A name with no `Domain`, such as one that has left the config, has no keys or zone to wait for. */
function deployedPlan(plan: Plan, domains: ReadonlyMap<string, Domain>): pulumi.Output<Plan> {
  const parts = plan.domains.map((part) => domains.get(part.name)?.plan ?? pulumi.output(asDeployed(part)));
  return pulumi.all(parts).apply((deployed) => ({ ...plan, domains: deployed.filter(isStillListed) }));
}
