// Asks the declared resources what this run does to a server.
import * as pulumi from "@pulumi/pulumi";
import type { Settings } from "../config/schema/settings.ts";
import { digestOf, type Release } from "../host/release.ts";
import type { ServerPlan, WantedRelease } from "../stack/report/servers.ts";
import { openPorts } from "../stack/services.ts";
import { knownValue } from "./engine/inputs.ts";
import type { Host } from "./host.ts";
import type { Watched } from "./watched.ts";

async function wanted({ service, packages, files, bulk = [] }: Release<pulumi.Output<string>>): Promise<WantedRelease> {
  const digests = [...files, ...bulk].map(async ({ path, content }): Promise<[string, string]> => {
    const known = pulumi.Output.isInstance<string>(content) ? await knownValue(content) : content;
    return [path, known === undefined ? "unknown" : digestOf(known)];
  });
  return { service, packages, digests: new Map(await Promise.all(digests)) };
}

async function blogChanges(server: Host, watched: Watched): Promise<ServerPlan["blogs"]> {
  const { host, facts, state } = server.declared();
  const changes: ServerPlan["blogs"] = { started: [], replaced: [], removed: [] };
  for (const domain of server.blogs.keys()) {
    const [ghost, database] = [`${host.hostname}-${domain}-ghost`, `${host.hostname}-${domain}-database`];
    if (!state.containers.has(ghost)) changes.started.push(domain);
    else if ((await watched.isMadeAnew(ghost)) || (await watched.isMadeAnew(database))) changes.replaced.push(domain);
  }
  const running = new Set(facts.containers?.map(({ site }) => site));
  return { ...changes, removed: [...running].filter((site) => !server.blogs.has(site)) };
}

export async function serverPlanOf(
  server: Host,
  settings: Settings,
  watched: Watched,
  portsBefore?: string[],
): Promise<ServerPlan> {
  const { host, facts, state, releases } = server.declared();
  return {
    facts,
    releases: await Promise.all(releases.map(wanted)),
    manifests: state.releasesOn(host.hostname),
    ports: openPorts(host, settings),
    portsBefore,
    blogs: await blogChanges(server, watched),
  };
}
