// The DNS hosts that have an adapter. An adapter is loaded only when it is used.

import { ExplainedError } from "../../config/messages.ts";
import type { CloudflareSettings, Rfc2136Settings, Route53Settings } from "../../config/schema/dns-hosts.ts";
import type { DnsHost, HostContext } from "./adapter.ts";

export interface HostSettings {
  cloudflare?: CloudflareSettings;
  route53?: Route53Settings;
  rfc2136?: Rfc2136Settings;
}

/** As a domain's `dns` names it. */
export type HostName = keyof HostSettings;

/** Their names in messages. */
export const HOST_TITLES: Record<HostName, string> = {
  cloudflare: "Cloudflare",
  route53: "Route 53",
  rfc2136: "your name server",
};

export const HOST_NAMES = Object.keys(HOST_TITLES) as HostName[];

export const isHostName = (name: string): name is HostName => Object.hasOwn(HOST_TITLES, name);

export async function connectTo(host: HostName, settings: HostSettings, context: HostContext): Promise<DnsHost> {
  if (host === "cloudflare") return (await import("./cloudflare.ts")).connect(settings.cloudflare ?? {}, context);
  if (host === "route53") return (await import("./route53.ts")).connect(settings.route53 ?? {}, context);
  if (!settings.rfc2136) {
    throw new ExplainedError(
      "The stack has records on your name server, but mailstead:rfc2136 is not set.\n" +
        "Put that setting back until `pulumi up` has taken those records out.",
    );
  }
  return (await import("./rfc2136.ts")).connect(settings.rfc2136, context);
}
