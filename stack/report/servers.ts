// What a run does to each server: what it installs, what reloads, and what is interrupted.
import { countOf } from "../../config/messages.ts";
import { minus } from "../../dns/record.ts";
import { DOCKER } from "../../ghost/release.ts";
import type { HostFacts } from "../../host/inspect.ts";
import { digestOf, pathOnServer } from "../../host/release.ts";
import { differingFiles, isRetired } from "../drift.ts";
import type { Manifest } from "../state.ts";
import { listed, section, someOf } from "./lines.ts";

export interface WantedRelease {
  service: string;
  packages: string[];
  /** By their paths in the release. A file that a preview cannot know has a text that is no digest. */
  digests: ReadonlyMap<string, string>;
}

export interface ServerPlan {
  facts: HostFacts;
  releases: WantedRelease[];
  /** What the state holds, by service. It counts only if the server could not be inspected. */
  manifests: ReadonlyMap<string, Manifest>;
  /** Such as "25/tcp". */
  ports: string[];
  /** Missing if no `up` has recorded them. */
  portsBefore?: string[];
  /** The domains whose blogs get their first containers, get new ones, or lose them. */
  blogs: { started: string[]; replaced: string[]; removed: string[] };
}

interface Behaviour {
  title: string;
  /**
   * The files, by their paths on the server, for which the service's `steps` reload it or restart it. A unit's
   * override counts where `steps` restart a daemon that was started without it.
   */
  reloadsFor?: RegExp;
  restartsFor?: RegExp;
  /** What users notice when it is set up, when it restarts, and when it is retired. */
  onStart?: string;
  onRestart?: string;
  onStop?: string;
}

const BEHAVIOURS: Record<string, Behaviour> = {
  firewall: {
    title: "the firewall",
    reloadsFor: /./,
    onStart: "it shuts every other port but SSH's",
    onStop: "it no longer shuts any port",
  },
  caddy: { title: "Caddy", reloadsFor: /\/current\/(Caddyfile$|lists\/)/, onRestart: "websites are down for a moment" },
  docker: { title: "Docker", onRestart: "blogs are down until it is back" },
  unbound: { title: "Unbound" },
  policies: { title: "the MTA-STS resolver" },
  spamassassin: { title: "SpamAssassin" },
  clamav: {
    title: "ClamAV",
    restartsFor: /\/(clamd\.conf|mailstead-clamd\.service)$/,
    onRestart: "incoming mail waits while it loads its signatures",
  },
  exim: {
    title: "Exim",
    reloadsFor: /\/current\/exim\.conf$/,
    restartsFor: /^\/etc\/default\/exim4$|\.service\.d\/mailstead\.conf$/,
    onRestart: "it takes no connections for a moment, and senders try again",
  },
  dovecot: {
    title: "Dovecot",
    reloadsFor: /\/current\/(dovecot-[\d.]+\.conf|prepare)$/,
    onRestart: "mail clients must connect again",
    onStop: "nobody can read mail over IMAP. The mailboxes stay on disk",
  },
  upkeep: { title: "upkeep" },
};

const behaviourOf = (service: string): Behaviour => BEHAVIOURS[service] ?? { title: service };

const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** With a consequence, it is an interruption. */
const event = (what: string, consequence?: string): string =>
  consequence ? `! ${capitalised(what)}: ${consequence}.` : `${capitalised(what)}.`;

/** Stands for all of a release's files. */
export const releaseDigest = (digests: ReadonlyMap<string, string>): string =>
  digestOf(JSON.stringify([...digests].sort(([a], [b]) => (a < b ? -1 : 1))));

function presentServices({ facts, manifests }: ServerPlan): string[] {
  if (facts.installed) return [...facts.installed.keys()];
  return [...manifests].flatMap(([service, manifest]) => (isRetired(manifest) ? [] : service));
}

function changedFiles({ service, digests }: WantedRelease, { facts, manifests }: ServerPlan): string[] {
  const installed = facts.installed?.get(service);
  if (!installed) return differingFiles(service, manifests.get(service) as Manifest, digests);
  return [...new Set([...digests.keys(), ...installed.keys()])]
    .filter((path) => digests.get(path) !== installed.get(path))
    .map((path) => pathOnServer(service, path));
}

function updateLine(release: WantedRelease, server: ServerPlan): string[] {
  const { title, reloadsFor, restartsFor, onRestart } = behaviourOf(release.service);
  const files = changedFiles(release, server);
  if (files.some((path) => restartsFor?.test(path))) return [event(`${title} restarts`, onRestart)];
  if (server.facts.drift.get(release.service)?.length) {
    return [event(`${title} is repaired`, onRestart && `if it has to restart, ${onRestart}`)];
  }
  if (files.some((path) => reloadsFor?.test(path))) return [event(`${title} reloads`)];
  return files.length > 0 ? [event(`${title} gets ${countOf(files.length, "changed file")}, with no reload`)] : [];
}

function blogLines({ started, replaced, removed }: ServerPlan["blogs"]): string[] {
  const line = (domains: string[], what: string, consequence?: string): string[] =>
    domains.length > 0 ? [event(`the blog of ${someOf(domains)} ${what}`, consequence)] : [];
  return [
    ...line(started, "starts"),
    ...line(replaced, "gets new containers", "it is down until Ghost has started again"),
    ...line(removed, "stops", "it goes offline. Its data stays on disk"),
  ];
}

function changesOn(server: ServerPlan): string[] {
  const { facts, releases, ports } = server;
  const present = presentServices(server);
  const fresh = releases.filter(({ service }) => !present.includes(service));
  const retired = present.filter((service) => !releases.some((release) => release.service === service));
  const packages = (facts.packages ? releases : fresh).flatMap((release) => release.packages);
  // Docker's `steps` install it, unless the server has Docker from elsewhere.
  if (fresh.some(({ service }) => service === DOCKER.name) && !facts.packages?.has("docker-ce"))
    packages.push("docker.io");
  const portsBefore = present.length === 0 ? [] : (server.portsBefore ?? ports);
  const list = (label: string, items: string[]): string[] =>
    items.length > 0 ? [`${label}: ${listed([...new Set(items)])}.`] : [];

  const lines = [
    ...list(
      "To set up",
      fresh.map(({ service }) => behaviourOf(service).title),
    ),
    ...list(
      "Packages to install",
      packages.filter((name) => !facts.packages?.has(name)),
    ),
    ...list("Ports to open", minus(ports, portsBefore)),
    ...list("Ports to close", minus(portsBefore, ports)),
    ...fresh.flatMap(({ service }) => {
      const { title, onStart } = behaviourOf(service);
      return onStart ? event(`${title} starts`, onStart) : [];
    }),
    ...releases.filter((release) => !fresh.includes(release)).flatMap((release) => updateLine(release, server)),
    ...retired.map(behaviourOf).map(({ title, onStop }) => event(`${title} stops`, onStop)),
    ...blogLines(server.blogs),
  ];
  return lines.toSorted((a, b) => Number(a.startsWith("!")) - Number(b.startsWith("!")));
}

/** Servers on which the same happens are listed together. Interruptions come last, marked with "!". */
export function serverLines(servers: readonly ServerPlan[]): string[] {
  const alike = Map.groupBy(servers, (server) => changesOn(server).join("\n"));
  alike.delete("");
  return [...alike].flatMap(([lines, same]) =>
    section(`On ${listed(same.map(({ facts }) => facts.addresses.hostname))}`, lines.split("\n")),
  );
}
