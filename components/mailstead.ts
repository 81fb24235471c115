import * as pulumi from "@pulumi/pulumi";
import { ExplainedError } from "../config/problems.ts";
import type { Settings } from "../config/schema/settings.ts";
import { cleanDomain } from "../config/values.ts";
import { textChecklist } from "../dns/checklist/text.ts";
import type { Plan } from "../dns/record.ts";
import type { MailsteadConfig } from "./arguments.ts";
import type { Deployment } from "./deployment.ts";
import type { Domain } from "./domain.ts";
import type { GhostSite } from "./ghost-site.ts";
import type { Host } from "./host.ts";
import { hideDummies, resolveInputs } from "./inputs.ts";
import { type Transforms, transformationsOf } from "./transform.ts";

export interface MailsteadArgs extends MailsteadConfig {
  /**
   * Changes the resources that mailstead declares, for what no setting covers.
   * @example { zone: (args) => { args.dnssecConfig = { state: "on" }; } }
   */
  transform?: Transforms;
}

/** `mailstead destroy` sets this for the run that gives every record back to its owner. */
const isHandingBack = (): boolean => process.env.MAILSTEAD_HAND_BACK === "1";

/** Mail and web hosts, and the DNS records and keys of their domains. A stack has one. */
export class Mailstead extends pulumi.ComponentResource {
  /** The record plan as it stands after this run. */
  readonly dnsRecords: pulumi.Output<Plan>;
  /** The same plan, as text for a person. */
  readonly dnsChecklist: pulumi.Output<string>;
  readonly #deployment: Promise<Deployment>;

  /** @param args The settings as in a stack file, or what `stackSettings()` read from one. */
  constructor(name: string, args: MailsteadArgs | Settings, opts: pulumi.ComponentResourceOptions = {}) {
    const { transform = {}, ...given } = args as MailsteadArgs;
    let hasDummies = false;
    const transformations = transformationsOf(transform);
    transformations.push((resource) => (hasDummies ? hideDummies(resource) : undefined));
    super("mailstead:index:Mailstead", name, {}, pulumi.mergeOptions(opts, { transformations }));

    const deployment = resolveInputs(given).then(async (inputs) => {
      hasDummies = inputs.hasDummies;
      const settings = isHandingBack() ? { ...inputs.settings, hosts: [], domains: [] } : inputs.settings;
      // The URN comes once all that this and its parent depend on is done, and nothing must be read before.
      if (opts.dependsOn || opts.parent) await new Promise((resolve) => this.urn.apply(resolve));
      const { deploy } = await import("./deployment.ts");
      return deploy(this, name, { ...inputs, settings });
    });
    this.#deployment = deployment.catch(withoutStackTrace);
    this.dnsRecords = pulumi.output(this.#deployment.then(({ plan }) => plan));
    this.dnsChecklist = this.dnsRecords.apply((plan) => textChecklist(plan));
    this.registerOutputs({});
  }

  /** One of the servers. Another resource can depend on it. */
  host(hostname: string): pulumi.Output<Host> {
    return this.#part("host", hostname, ({ hosts }) => hosts);
  }

  /** One of the domains, with its keys and records. */
  domain(name: string): pulumi.Output<Domain> {
    return this.#part("domain", name, ({ domains }) => domains);
  }

  /** The Ghost site of a domain. */
  blog(domain: string): pulumi.Output<GhostSite> {
    return this.#part("blog", domain, ({ hosts }) => new Map([...hosts.values()].flatMap((host) => [...host.blogs])));
  }

  /** Makes `dependsOn: mailstead` wait for the parts, which are declared only after DNS has been read. */
  protected override async initialize(): Promise<void> {
    // This is called before the constructor has set any field.
    await undefined;
    await this.#deployment;
  }

  #part<T>(kind: string, name: string, among: (deployment: Deployment) => ReadonlyMap<string, T>): pulumi.Output<T> {
    const found = this.#deployment.then((deployment) => {
      const part = among(deployment).get(cleanDomain(name) ?? name);
      if (part) return part;
      const fix = isHandingBack()
        ? "while it is being removed. Take this use of it out of the program first"
        : "among its arguments. Correct the name";
      throw new pulumi.RunError(`Mailstead has no ${kind} ${name} ${fix}.`);
    });
    return pulumi.output(found) as pulumi.Output<T>;
  }
}

export function withoutStackTrace(failure: unknown): never {
  throw failure instanceof ExplainedError ? new pulumi.RunError(failure.message) : failure;
}
