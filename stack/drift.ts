// How a server differs from the releases that the state holds. The server's own checks compare it only with the release
// that it has, and a server that was restored from a snapshot passes those.
import { countOf } from "../config/messages.ts";
import { DOCKER } from "../ghost/release.ts";
import type { HostFacts } from "../host/inspect.ts";
import { folderDigests, folderOf, pathOnServer } from "../host/release.ts";
import { type Manifest, revealed, type StackState } from "./state.ts";

const MAX_NAMED = 5;

export const OTHER_RELEASE = "it is not the release that the state holds";

export const isRetired = ({ files }: Manifest): boolean => Object.keys(files).length === 0;

/** @param installed Digests by their paths in the release. */
export function differingFiles(service: string, { files }: Manifest, installed: ReadonlyMap<string, string>): string[] {
  const onServer = (digests: ReadonlyMap<string, string>): Map<string, string> =>
    new Map(Array.from(digests, ([path, digest]) => [pathOnServer(service, path), digest]));
  // The manifest does not say which of its entries are folders of bulk files.
  const [single, folders] = [onServer(installed), onServer(folderDigests(installed))];

  const changed = Object.entries(files).flatMap(([path, stored]) => {
    const digest = revealed(stored);
    const isSealed = digest === undefined && single.has(path);
    return isSealed || (digest && [single.get(path), folders.get(path)].includes(digest)) ? [] : path;
  });
  const extra = [...installed.keys()]
    .filter((path) => ![path, folderOf(path)].some((entry) => pathOnServer(service, entry) in files))
    .map((path) => pathOnServer(service, path));
  return [...changed, ...extra].sort();
}

function releaseDrift(service: string, manifest: Manifest, installed: ReadonlyMap<string, string>): string[] {
  if (isRetired(manifest)) return ["it is installed, though the stack has retired it"];
  const paths = differingFiles(service, manifest, installed);
  if (paths.length === 0) return [];
  const more = paths.length > MAX_NAMED ? [`and ${countOf(paths.length - MAX_NAMED, "more file")}`] : [];
  const listed = [...paths.slice(0, MAX_NAMED), ...more].join(", ");
  return [`${OTHER_RELEASE}, as after a restored snapshot or a failed up (${listed})`];
}

/** A line that starts with a site's domain has that site's containers made anew. */
function containerDrift({ addresses, containers = [] }: HostFacts, state: StackState): string[] {
  return containers.flatMap(({ site, name, id }) => {
    const stored = ["ghost", "database"].map((part) => state.containers.get(`${addresses.hostname}-${site}-${part}`));
    const isOther = stored.some((container) => container?.name === name && container.id && container.id !== id);
    return isOther ? `${site}: the container ${name} is not the one that the state holds` : [];
  });
}

/** By service: what the server itself reported, and how it differs from the state. */
export function driftOf(facts: HostFacts, state: StackState): Map<string, string[]> {
  const drift = new Map(facts.drift);
  const add = (service: string, lines: string[]): unknown =>
    drift.set(service, [...(drift.get(service) ?? []), ...lines]);
  for (const [service, manifest] of state.releasesOn(facts.addresses.hostname)) {
    const installed = facts.installed?.get(service);
    if (installed) add(service, releaseDrift(service, manifest, installed));
  }
  add(DOCKER.name, containerDrift(facts, state));
  return drift;
}
