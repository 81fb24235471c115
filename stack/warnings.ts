// What the owner of a server should hear of it, though the run can go on.
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { FIREWALL } from "../host/firewall/release.ts";
import { shutPorts } from "../host/firewall/shut-ports.ts";
import type { HostFacts } from "../host/inspect.ts";
import { CONTAINERS, programLogins, publicPorts } from "./services.ts";

export function shutPortsOn(host: HostSettings, settings: Settings, facts: HostFacts): string[] {
  const wanted = {
    ports: publicPorts(host, settings),
    hasIpv6: facts.addresses.ipv6 !== undefined,
    containers: programLogins(host, settings).length > 0 ? CONTAINERS : undefined,
    opensUfw: FIREWALL.runsOn({ host, settings }),
  };
  return facts.filtering ? shutPorts(facts.filtering, wanted) : [];
}

export function warningsAbout(host: HostSettings, settings: Settings, facts: HostFacts): string[] {
  const shut = shutPortsOn(host, settings, facts);
  return [...(facts.warnings ?? []), ...shut].map((warning) => `On ${host.hostname}, ${warning}`);
}
