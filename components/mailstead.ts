import * as pulumi from "@pulumi/pulumi";
import { ExplainedError } from "../config/messages.ts";
import { nodeProblem } from "../config/node-check.cjs";
import { cleanDomain } from "../config/values.ts";
import { textChecklist } from "../dns/checklist/text.ts";
import type { Plan } from "../dns/record.ts";
import { MAILSTEAD } from "../stack/state.ts";
import type { MailsteadConfig } from "./arguments.ts";
import type { Deployment } from "./deployment.ts";
import type { Domain } from "./domain.ts";
import { claimStack, LateComponent, registered } from "./engine/component.ts";
import { type Arguments, ProgramInputs } from "./engine/inputs.ts";
import { journal } from "./engine/journal.ts";
import { shortenUncaughtErrors, stop } from "./engine/messages.ts";
import { readState } from "./engine/state.ts";
import type { GhostSite } from "./ghost/site.ts";
import type { Host } from "./host.ts";
import { type Transforms, transformationsOf } from "./transform.ts";
import { Watched } from "./watched.ts";

export interface MailsteadArgs extends MailsteadConfig {
  /**
   * Changes the resources that mailstead declares, for what no setting covers.
   * @example { zone: (args) => { args.dnssecConfig = { state: "on" }; } }
   */
  transform?: Transforms;
}

/** `mailstead destroy` sets this for the run that gives every record back to its owner. */
const isRestoring = (): boolean => process.env.MAILSTEAD_HAND_BACK === "1";

/** A program of one's own need not load compile-cache.cjs, which checks this sooner. */
function requireFitNode(): void {
  const problem = nodeProblem();
  if (problem) stop(new ExplainedError(`${problem.message}\n${problem.fix}`));
}

async function observeAndDeploy(parent: Mailstead, name: string, inputs: ProgramInputs): Promise<Deployment> {
  try {
    const resolved = await inputs.resolve();
    const settings = isRestoring() ? { ...resolved.settings, hosts: [], domains: [] } : resolved.settings;
    // Nothing is read sooner, and nothing is declared until the state has been read: see readState.
    await registered(parent);
    // The providers' SDKs are slow to load, so they load while the engine answers.
    const [state, { deploy }] = await Promise.all([readState(name), import("./deployment.ts")]);
    journal().gatherWarnings();
    const deployment = await deploy(parent, name, { ...resolved, settings }, state);
    journal().releaseWarnings();
    return deployment;
  } catch (failure) {
    return stop(failure);
  }
}

/** Mail and web hosts, and the DNS records and keys of their domains. A stack has one. */
export class Mailstead extends LateComponent {
  /** The record plan as it stands after this run. */
  readonly plan: pulumi.Output<Plan>;
  /** The plan, for exporting. With `outputs: "brief"` it is null, which `up` does not print. */
  readonly dnsRecords: pulumi.Output<Plan>;
  /** The same plan, as text for a person. */
  readonly dnsChecklist: pulumi.Output<string>;
  readonly #deployment: Promise<Deployment>;
  readonly #watched: Watched;

  /** @param args The settings as in a stack file, or what `stackSettings()` read from one, or a mix of both. */
  constructor(
    name: string,
    args: Arguments & Pick<MailsteadArgs, "transform">,
    opts: pulumi.ComponentResourceOptions = {},
  ) {
    const { transform = {}, ...given } = args;
    const inputs = new ProgramInputs(given);
    const watched = new Watched();
    const transformations = [...transformationsOf(transform), inputs.hideDummies, watched.watch];
    requireFitNode();
    claimStack(name);
    super(MAILSTEAD, name, {}, pulumi.mergeOptions(opts, { transformations }));
    shortenUncaughtErrors();

    this.#watched = watched;
    this.#deployment = observeAndDeploy(this, name, inputs);
    this.plan = pulumi.output(this.#deployedPlan());
    this.dnsRecords = pulumi.output(this.#exportedPlan());
    this.dnsChecklist = this.plan.apply((plan) => textChecklist(plan));
  }

  /** One of the servers. Another resource can depend on it. */
  host(hostname: string): pulumi.Output<Host> {
    return this.#part("host", hostname, ({ hosts }) => hosts);
  }

  /** One of the domains, with its keys, its records and its part of the checklist. */
  domain(name: string): pulumi.Output<Domain> {
    return this.#part("domain", name, ({ domains }) => domains);
  }

  /** The Ghost site of a domain. */
  blog(domain: string): pulumi.Output<GhostSite> {
    return this.#part("blog", domain, ({ hosts }) => new Map([...hosts.values()].flatMap((host) => [...host.blogs])));
  }

  protected override async partsDeclared(): Promise<void> {
    const deployment = await this.#deployment;
    const { conclude } = await import("./report.ts");
    // The command line reads these from the state, so that it depends on nothing that a program exports.
    this.registerOutputs(conclude(deployment, this.#watched, isRestoring()));
  }

  async #exportedPlan(): Promise<pulumi.Output<Plan>> {
    const { plan, inputs } = await this.#deployment;
    // Pulumi warns of an output that is undefined.
    return inputs.settings.outputs === "brief" ? pulumi.output(null as never) : plan;
  }

  async #deployedPlan(): Promise<pulumi.Output<Plan>> {
    return (await this.#deployment).plan;
  }

  #part<T>(kind: string, name: string, among: (deployment: Deployment) => ReadonlyMap<string, T>): pulumi.Output<T> {
    const found = this.#deployment.then((deployment) => {
      const part = among(deployment).get(cleanDomain(name) ?? name);
      if (part) return part;
      const fix = isRestoring()
        ? "while it is being removed. Take this use of it out of the program first"
        : "among its arguments. Correct the name";
      return stop(new ExplainedError(`Mailstead has no ${kind} ${name} ${fix}.`));
    });
    return pulumi.output(found) as pulumi.Output<T>;
  }
}
