import * as pulumi from "@pulumi/pulumi";
import { CADDY, caddyRelease } from "../caddy/release.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import type { Memory } from "../dns/memory.ts";
import type { Plan } from "../dns/record.ts";
import type { SigningKey } from "../exim/release.ts";
import type { HostFacts, Service } from "../host/inspect.ts";
import { deployMailServer, mailServices } from "./mail-server.ts";
import { deployRelease, retireOthers } from "./release.ts";

export interface HostArgs {
  host: HostSettings;
  settings: Settings;
  facts: HostFacts;
  plan: Plan;
  keys: SigningKey<pulumi.Output<string>>[];
  memory: Memory;
  /** What must be done before this server is touched. */
  after: pulumi.Resource[];
}

export function servicesOn(host: HostSettings, settings: Settings): Service[] {
  return [CADDY, ...mailServices(host, settings)];
}

/** One server: a release for each of its services, installed one after another. */
export class Host extends pulumi.ComponentResource {
  /** Done when the whole server is. */
  readonly lastRelease: pulumi.Resource;

  constructor(name: string, args: HostArgs, opts?: pulumi.ComponentResourceOptions) {
    super("mailstead:index:Host", name, {}, opts);
    const { host, settings, facts, memory } = args;
    const target = { parent: this, host, drift: facts.drift, memory };

    const caddy = deployRelease(caddyRelease(settings, facts.addresses, args.plan), target, args.after);
    const mail = deployMailServer(
      { settings, addresses: facts.addresses, keys: args.keys, programLogins: [] },
      target,
      [caddy],
    );
    this.lastRelease = retireOthers(servicesOn(host, settings), target, mail);
    this.registerOutputs({});
  }
}
