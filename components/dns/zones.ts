import type * as pulumi from "@pulumi/pulumi";
import type { Settings } from "../../config/schema/settings.ts";
import type { HostedZone } from "../../dns/providers/hosted.ts";
import type { ManagedZone } from "../../dns/providers/provider.ts";
import type { StackState } from "../../stack/state.ts";
import { declareCloudZone } from "./cloud-dns.ts";
import { hostedZones } from "./hosted.ts";
import type { DeclaredZone } from "./zone.ts";

const isHosted = (zone: ManagedZone): zone is HostedZone => "host" in zone;

/** Each zone that the plan has read, by its `id`, as its provider declares it. */
export function declareZones(
  parent: pulumi.Resource,
  zones: readonly ManagedZone[],
  settings: Settings,
  state: StackState,
): Map<string, DeclaredZone> {
  const declareHosted = hostedZones(parent, settings, state);
  return new Map(
    zones.map((zone) => [zone.id, isHosted(zone) ? declareHosted(zone) : declareCloudZone(parent, zone, state)]),
  );
}
