// Which of a server's differences from the state the owner should be warned of. `up` mends them all.
import type { HostFacts } from "../../host/inspect.ts";
import { driftOf, isRetired, OTHER_RELEASE } from "../drift.ts";
import type { StackState } from "../state.ts";
import { releaseDigest } from "./servers.ts";

interface Server {
  facts: HostFacts;
  state: StackState;
  releases: readonly { service: string }[];
}

/** @param finished By service, the `releaseDigest` of what the last `up` that finished left on the server. */
export function repairsOn(
  { facts, state, releases }: Server,
  finished: Record<string, string> = {},
): { warnings: string[]; notes: string[] } {
  const { hostname } = facts.addresses;
  const manifests = state.releasesOn(hostname);
  // The state lists a release's files before the release is installed.
  const wasInstalled = (service: string): boolean => state.commands.has(`${hostname}-${service}`);
  if (facts.installed?.size === 0) {
    const note = `${hostname} is a new server, or was wiped: the state has its software, but it is not installed. up sets it all up.`;
    return { warnings: [], notes: [...manifests.keys()].some(wasInstalled) ? [note] : [] };
  }

  const warnings = [...driftOf(facts, state)].flatMap(([service, lines]) => {
    const [manifest, installed] = [manifests.get(service), facts.installed?.get(service)];
    const isInUse = releases.some((release) => release.service === service);
    // A service that this run sets up or retires needs no repair.
    if (lines.length === 0 || !manifest || isInUse === isRetired(manifest)) return [];
    if (!installed && !wasInstalled(service)) return [];
    // The server is sound, and only the state is ahead of it, after an `up` that failed.
    const isAsLeft = installed && finished[service] === releaseDigest(installed);
    if (isAsLeft && lines.every((line) => line.startsWith(OTHER_RELEASE))) return [];
    return [`${service} on ${hostname} needs repair, which up does:`, ...lines].join("\n  ");
  });
  return { warnings, notes: [] };
}
