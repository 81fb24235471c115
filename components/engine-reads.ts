// What is read through Pulumi's engine: the stack's state and Cloud DNS. This file imports little, so that the
// engine can be at work on them while the rest of the program loads.
import type * as pulumi from "@pulumi/pulumi";
import type { Settings } from "../config/schema/settings.ts";
import type { Memory } from "../dns/memory.ts";
import { createResolver, type Resolver } from "../dns/resolver.ts";
import type { CloudZone } from "../dns/view.ts";
import { readCloudZones } from "./cloud-zones.ts";
import { readMemory } from "./state.ts";

export interface EngineReads {
  resolver: Resolver;
  recalled: Promise<Memory>;
  cloudZones: Promise<CloudZone[]>;
}

export function startEngineReads(stead: string, settings: Settings, parent: pulumi.Resource): EngineReads {
  const resolver = createResolver(settings.resolvers);
  const recalled = readMemory(stead);
  const cloudZones = readCloudZones(settings.domains, { resolver, recalled, parent });
  // A failure is reported when it is awaited, which may be after it has come.
  cloudZones.catch(() => {});
  return { resolver, recalled, cloudZones };
}
