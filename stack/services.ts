// The services of a host. The components, `render`, `doctor`, `init`, backups and inspection all work from this list.
import { CADDY } from "../caddy/release.ts";
import type { HostAddresses } from "../config/hosts.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { blogsOn } from "../config/sites.ts";
import type { Plan } from "../dns/record.ts";
import { DOVECOT } from "../dovecot/release.ts";
import { CLAMAV, POLICY_RESOLVER, RESOLVER, SPAMASSASSIN } from "../exim/daemons/releases.ts";
import type { SigningKey } from "../exim/release.ts";
import { EXIM } from "../exim/service.ts";
import { DUMPS } from "../ghost/dumps.ts";
import { mailLogin, sendsThroughExim } from "../ghost/environment.ts";
import { BRIDGE_PREFIX, SUBMISSION_PORT } from "../ghost/layout.ts";
import { DOCKER } from "../ghost/release.ts";
import { type Containers, FIREWALL, spelledPorts } from "../host/firewall/release.ts";
import type { Release } from "../host/release.ts";
import type { DataFolder, Placement, Service, ServiceDefinition } from "../host/service.ts";
import { UPKEEP } from "../host/upkeep/release.ts";

/** In the order in which they are installed. */
const SERVICES: readonly Definition[] = [
  // Beside ufw, this opens the ports that certificates are issued through.
  FIREWALL,
  CADDY,
  // The containers start while the mail server is installed.
  DOCKER,
  // These four must be running before Exim is told to use them.
  RESOLVER,
  POLICY_RESOLVER,
  SPAMASSASSIN,
  CLAMAV,
  EXIM,
  DOVECOT,
  // A key must be on the server before it can be chosen.
  UPKEEP,
];

export const CONTAINERS: Containers = { bridgePrefix: BRIDGE_PREFIX, submissionPort: SUBMISSION_PORT };

interface Definition extends ServiceDefinition {
  release<Secret>(inputs: HostInputs<Secret> & FromOtherServices): Release<Secret>;
}

/** Content that only a run of Pulumi has. There a `Secret` is an output, and in `render` it is a mark. */
export interface Secrets<Secret> {
  /** Lines of `login:hash`. */
  passwordHashes(logins: string[]): Secret;
  srsKey(): Secret;
  /** Turns a password from the settings into a file's content. */
  conceal(password: string): Secret;
  /** Lines of "domain serial record-name public-key", each domain's oldest key first. */
  publicKeys(): Secret;
}

export interface HostInputs<Secret> extends Placement {
  addresses: HostAddresses;
  /** All of the stack's servers. */
  hosts: readonly HostAddresses[];
  plan: Plan;
  keys: readonly SigningKey<Secret>[];
  secrets: Secrets<Secret>;
}

/** The programs' folders do not import each other, so what one needs of another is handed over here. */
interface FromOtherServices {
  publicPorts: number[];
  containers: Containers;
  programLogins: ProgramLogin[];
  data: DataFolder[];
  dumps: URL;
}

/** A login that the stack makes for a program of its own, and the one domain that it may send as. */
export interface ProgramLogin {
  name: string;
  domain: string;
}

const definitionsOn = (placement: Placement): Definition[] =>
  SERVICES.filter((definition) => definition.runsOn?.(placement) ?? true);

export function servicesOn(host: HostSettings, settings: Settings): Service[] {
  const placement = { host, settings };
  return definitionsOn(placement).map(({ name, listens, claim }) => ({
    service: name,
    listens: listens?.(placement),
    claim,
  }));
}

/** The TCP ports that the world must reach. */
export function publicPorts(host: HostSettings, settings: Settings): number[] {
  return servicesOn(host, settings)
    .flatMap(({ listens }) => listens?.ports ?? [])
    .sort((a, b) => a - b);
}

/** All that the firewall admits besides SSH, each such as "25/tcp". */
export function openPorts(host: HostSettings, settings: Settings): string[] {
  return spelledPorts(publicPorts(host, settings), settings.firewall ? settings.firewall.allow : []);
}

export function programLogins(host: HostSettings, settings: Settings): ProgramLogin[] {
  const blogs = blogsOn(host.hostname, settings).filter(sendsThroughExim);
  return blogs.map((blog) => ({ name: mailLogin(blog), domain: blog.domain }));
}

/** Makes each release when it is asked for, so a secret may come from a service that was installed before. */
export function* releasesOn<Secret>(inputs: HostInputs<Secret>): Generator<Release<Secret>> {
  const { host, settings } = inputs;
  const fromOthers = {
    publicPorts: publicPorts(host, settings),
    containers: CONTAINERS,
    programLogins: programLogins(host, settings),
    // Data outlives its service.
    data: SERVICES.flatMap(({ data = [] }) => data),
    dumps: DUMPS,
  };
  for (const definition of definitionsOn(inputs)) yield definition.release({ ...inputs, ...fromOthers });
}
