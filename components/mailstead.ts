import * as dns from "@pulumi/gcp/dns/index.js";
import * as pulumi from "@pulumi/pulumi";
import { ExplainedError } from "../config/problems.ts";
import type { Settings } from "../config/schema/settings.ts";
import { textChecklist } from "../dns/checklist/text.ts";
import { asDeployed } from "../dns/deployed.ts";
import { describeErrors, errorsOf, findingsOf } from "../dns/findings.ts";
import { ledgerNames } from "../dns/memory.ts";
import { type Planned, planRecords } from "../dns/plan.ts";
import type { Plan } from "../dns/record.ts";
import { bareName } from "../dns/rrdata.ts";
import { Domain } from "./domain.ts";
import { Host } from "./host.ts";
import { type Observation, observe } from "./observe.ts";

const REMINDER = "Use `mailstead destroy`, as plain destroy leaves our addresses in SPF";

/** Mail and web hosts, and the DNS records and keys of their domains. */
export class Mailstead extends pulumi.ComponentResource {
  /** The record plan as it stands after this run. */
  readonly dnsRecords: pulumi.Output<Plan>;
  /** The same plan, as text for a person. */
  readonly dnsChecklist: pulumi.Output<string>;

  constructor(name: string, settings: Settings, opts?: pulumi.ComponentResourceOptions) {
    super("mailstead:index:Mailstead", name, {}, opts);
    // `mailstead destroy` sets this for the run that gives every record back to its owner.
    const wanted = process.env.MAILSTEAD_HAND_BACK === "1" ? { ...settings, hosts: [], domains: [] } : settings;
    this.dnsRecords = pulumi.output(deploy(this, name, wanted).catch(withoutStackTrace));
    this.dnsChecklist = this.dnsRecords.apply((plan) => textChecklist(plan));
    this.registerOutputs({});
  }
}

export function withoutStackTrace(failure: unknown): never {
  throw failure instanceof ExplainedError ? new pulumi.RunError(failure.message) : failure;
}

async function deploy(parent: Mailstead, name: string, settings: Settings): Promise<pulumi.Output<Plan>> {
  const observed = await observe(name, settings, parent);
  const planned = await planRecords(settings, observed);
  report(planned.plan, parent);

  // `pulumi destroy` runs no program and prints no outputs, but it lists each resource's name before it asks.
  if (settings.hosts.length > 0) new pulumi.ComponentResource("mailstead:index:Reminder", REMINDER, {}, { parent });

  const [plannedLedger, appliedLedger] = ledgerNames(name);
  const intent = new pulumi.Stash(plannedLedger, { input: planned.ledger }, { parent });
  const zones = createZones(parent, observed);
  const domains = createDomains(parent, settings, planned, [intent, ...zones.values()]);
  const groundwork = domains.flatMap((domain) => domain.groundwork);
  const keys = domains.flatMap((domain) => domain.keys);

  // One server at a time, so that a failure stops before the next.
  let after: pulumi.Resource[] = [intent, ...groundwork];
  for (const [index, facts] of observed.facts.entries()) {
    const host = settings.hosts[index] as Settings["hosts"][number];
    const args = {
      host,
      settings,
      facts,
      hosts: observed.hosts,
      plan: planned.plan,
      keys,
      memory: observed.memory,
      after,
    };
    after = [new Host(host.hostname, args, { parent }).lastRelease];
  }
  const announced = domains.flatMap((domain) => domain.announce(after));
  new pulumi.Stash(appliedLedger, { input: planned.ledger }, { parent, dependsOn: [...after, ...announced] });

  const made = {
    dkimRecords: Object.fromEntries(keys.map((key) => [key.recordName, key.record])),
    nameServers: Object.fromEntries(
      [...zones].map(([zone, { nameServers }]) => [zone, nameServers.apply((list) => list.map(bareName))]),
    ),
  };
  return pulumi.output(made).apply((values) => asDeployed(planned.plan, values));
}

function report(plan: Plan, parent: Mailstead): void {
  const errors = errorsOf(plan);
  if (errors.length > 0) throw new ExplainedError(describeErrors(errors));
  for (const { level, message, fix } of findingsOf(plan)) {
    (level === "warning" ? pulumi.log.warn : pulumi.log.info)(`${message} ${fix}`, parent);
  }
}

/** The zones that this stack makes or made, by DNS name. They hold others' records, so they are never deleted. */
function createZones(parent: Mailstead, { cloudZones, memory }: Observation): Map<string, dns.ManagedZone> {
  const made = memory.outputsOf("gcp:dns/managedZone:ManagedZone");
  const ours = cloudZones.filter((zone) => zone.nameServers.length === 0 || made.has(zone.name));
  return new Map(
    ours.map(({ name, dnsName }) => [
      dnsName,
      new dns.ManagedZone(
        name,
        { name, dnsName: `${dnsName}.`, description: "Made by mailstead" },
        { parent, retainOnDelete: true },
      ),
    ]),
  );
}

function createDomains(parent: Mailstead, settings: Settings, planned: Planned, after: pulumi.Resource[]): Domain[] {
  const publicationsOf = Map.groupBy(planned.publications, (publication) => publication.domain);
  const keyringOf = Map.groupBy(planned.ledger.keys, (key) => key.domain);
  const settingsOf = new Map(settings.domains.map((domain) => [domain.name, domain]));
  const names = new Set([...settingsOf.keys(), ...publicationsOf.keys()]);
  return [...names].map((name) => {
    return new Domain(
      name,
      {
        settings: settingsOf.get(name),
        keyring: keyringOf.get(name) ?? [],
        publications: publicationsOf.get(name) ?? [],
        after,
      },
      { parent },
    );
  });
}
