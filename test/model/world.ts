// All that the model knows, as plain data that can be copied: DNS with its past, the servers, and Pulumi's state.
import type { HostName } from "../../dns/hosts/registry.ts";
import type { PlannedRecord } from "../../dns/record.ts";
import type { Resources } from "../dns/memory-host.ts";

export const DOMAIN = "example.org";
/** Has the hosts' usual names, and no mail. */
export const HOSTS_ZONE = "example.net";
export const GOOGLE_ADDRESS = "198.51.100.25";
export const [HOUR, DAY] = [3600, 86_400];

export interface Answer {
  values: string[];
  ttl: number;
  /** When the last cache drops it. */
  until: number;
}

export interface Server {
  hostname: string;
  /** It takes the domain's mail, or at least does not refuse it for good. */
  knowsDomain: boolean;
  certificates: string[];
  policy: string | null;
  hasSite: boolean;
  /** It has the host's mailboxes, and did not start with empty ones. */
  hasMail: boolean;
  installedFor: string[];
  receipt?: string;
  key?: { serial: number; selector: string; record: string };
}

export interface Message {
  address: string;
  key: NonNullable<Server["key"]>;
}

/** The settings, in the few dimensions that the model varies. */
export interface Choices {
  mail: "removed" | "none" | "send" | "receive";
  mode?: "testing" | "enforce" | "none";
  maxAgeDays: number;
  dmarc?: "reject";
  hostname: string;
  ipv4: string;
  hasSecondHost: boolean;
  hasMailbox: boolean;
  site?: "first" | "second";
  /** Who writes the managed zones. */
  provider: "gcp" | HostName;
  /** The provider that the domain has changed to. A stack uses either Cloud DNS or the DNS hosts. */
  movedTo?: "manual" | "gcp" | HostName;
}

export interface World {
  /** In seconds. */
  now: number;
  /** The zones that the stack writes. */
  managed: string[];
  /** The TTL of all that the owner enters. */
  ttl: number;
  /** By "name type", newest first. */
  dns: Map<string, Answer[]>;
  /** The records as they would be had there never been a stack. */
  owners: Map<string, string[]>;
  /** By address. */
  servers: Map<string, Server>;
  choices: Choices;
  /** The choices of each run since the last one that finished, with that one. */
  deployed: Choices[];
  /** What the last run left to the owner, if it finished, and what of that the owner has yet to paste. */
  asked: PlannedRecord[];
  checklist: PlannedRecord[];
  /** Pulumi's resources for the record sets at DNS hosts. */
  hosted: Resources;
  pulumi: { ledgers: object[]; keys: Map<string, string>; sets: Map<string, Record<string, unknown>>; made: number };
  /** The policies that some sender may have, each with the id that it was fetched under. */
  policies: { id: string; text: string; until: number }[];
  /** By a host's name, when the last cache forgets that it had no address. */
  absent: Map<string, number>;
  /** What has worked so far, and so must go on working. */
  working: Set<string>;
  /** The last message that verified. It may still be on its way. */
  inTransit?: Message & { until: number };
}

export const live = (world: World, key: string): string[] => world.dns.get(key)?.[0]?.values ?? [];

/** Every answer that a resolver may give now. That a name did not exist is in `World.absent`. */
export function answers(world: World, key: string): Answer[] {
  const [current = { values: [], ttl: 0, until: Infinity }, ...past] = world.dns.get(key) ?? [];
  return [current, ...past.filter(({ values, until }) => values.length > 0 && until > world.now)];
}

export function publish(world: World, key: string, values: readonly string[], ttl: number): void {
  const [current, ...past] = answers(world, key);
  const replaced = { ...current, until: world.now + current.ttl };
  world.dns.set(key, [{ values: values.toSorted(), ttl, until: Infinity }, replaced, ...past]);
}

const OWNERS = {
  [`${DOMAIN} MX`]: ["1 smtp.google.com"],
  [`${DOMAIN} TXT`]: ["token=1", `v=spf1 ip4:${GOOGLE_ADDRESS} ~all`],
};

const OWNERS_DMARC = { [`_dmarc.${DOMAIN} TXT`]: ["v=DMARC1; p=none; rua=mailto:reports@example.org"] };

export function newWorld(managed: string[], ttl: number, choices: Choices, hasDmarc: boolean): World {
  const world: World = {
    now: Date.parse("2026-03-01") / 1000,
    managed,
    ttl,
    dns: new Map(),
    owners: new Map(Object.entries({ ...OWNERS, ...(hasDmarc && OWNERS_DMARC) })),
    servers: new Map(),
    choices,
    deployed: [],
    asked: [],
    checklist: [],
    hosted: new Map(),
    pulumi: { ledgers: [], keys: new Map(), sets: new Map(), made: 0 },
    policies: [],
    absent: new Map(),
    working: new Set(),
  };
  for (const [key, values] of world.owners) publish(world, key, values, ttl);
  return world;
}
