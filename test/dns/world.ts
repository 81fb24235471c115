// DNS in memory, with wildcards as RFC 4592 has them, and a stack whose owner pastes what the plan says.
import { generateKeyPairSync } from "node:crypto";
import type { HostAddresses } from "../../config/hosts.ts";
import { dkimRecord } from "../../dns/dkim/record.ts";
import type { Hold } from "../../dns/plan/holds.ts";
import type { Claim, Ledger } from "../../dns/plan/ledger.ts";
import type { ServerHistory } from "../../dns/plan/moves.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import type { Plan, RecordType } from "../../dns/record.ts";
import { DnsFailure, resolverFrom } from "../../dns/resolver/resolver.ts";
import { organizationalDomain } from "../../dns/resolver/zones.ts";
import { knownAddresses } from "../../stack/addresses.ts";
import { settingsFor } from "../config/example.ts";

export type Records = Record<string, string | string[]>;

const { publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const DKIM = dkimRecord(publicKey.export({ type: "spki", format: "pem" }).toString());

export const GOOGLE = {
  "example.com MX": "1 smtp.google.com",
  "example.com TXT": ["v=spf1 include:_spf.google.com ~all", "google-site-verification=abc"],
  "_spf.google.com TXT": "v=spf1 ip4:198.51.100.0/24 ~all",
};

export const OURS = "ip4:192.0.2.10 ip6:2001:db8::10";

export class World {
  sets = new Map<string, string[]>();
  /** Names, or "name type" pairs, that get no answer. */
  failing = new Set<string>();
  asked: string[] = [];
  claims: Claim[] = [];
  holds: Hold[] = [];
  hosts: HostAddresses[] = [];
  /** What the servers say, by hostname. One that is missing was not inspected. */
  servers = new Map<string, ServerHistory>();
  ttl = 300;
  now = new Date("2026-03-01T12:00:00Z");

  constructor(records: Records = {}) {
    this.set(records);
  }

  set(records: Records) {
    for (const [key, value] of Object.entries(records)) {
      const values = [value].flat();
      if (values.length > 0) this.sets.set(key, values.toSorted());
      else this.sets.delete(key);
    }
    return this;
  }

  snapshot() {
    return Object.fromEntries(this.sets);
  }

  exists(name: string) {
    return [...this.sets.keys()].some((key) => `.${key.split(" ")[0]}`.endsWith(`.${name}`));
  }

  lookUp(name: string, type: RecordType) {
    this.asked.push(`${name} ${type}`);
    if (this.failing.has(name) || this.failing.has(`${name} ${type}`)) throw new DnsFailure(name, type, "SERVFAIL");
    const labels = name.split(".");
    const above = labels.map((_, index) => labels.slice(index).join("."));
    const owner = this.exists(name) ? name : `*.${above.find((parent) => this.exists(parent))}`;
    const [alias] = this.sets.get(`${owner} CNAME`) ?? [];
    const zone = above.find((parent) => this.sets.has(`${parent} SOA`)) ?? organizationalDomain(name);
    return alias ? { values: [], alias } : { values: this.sets.get(`${owner} ${type}`) ?? [], zone, ttl: this.ttl };
  }

  resolver() {
    return resolverFrom(async (name, type) => this.lookUp(name, type));
  }

  observed(settings: ReturnType<typeof settingsFor>) {
    const hosts = settings.hosts.flatMap((host) => knownAddresses(host) ?? []);
    const names = settings.domains.map(({ name }) => `${settings.prefix}-1._domainkey.${name}`);
    const dkimRecords = new Map(names.map((name) => [name, DKIM]));
    const state = {
      claims: this.claims,
      holds: this.holds,
      hosts: this.hosts,
      installedHosts: this.hosts,
      keys: [],
      dkimRecords,
    };
    return { resolver: this.resolver(), hosts, servers: this.servers, isDeploying: true, state, now: this.now };
  }

  remember(ledger: Ledger) {
    const { claims, holds = [], hosts } = JSON.parse(JSON.stringify(ledger));
    Object.assign(this, { claims, holds, hosts });
  }

  wait(hours: number) {
    this.now = new Date(this.now.getTime() + hours * 3_600_000);
    return this;
  }

  /** Plans, and remembers as a successful `up` would. */
  async up(domains?: object[], more = {}) {
    const settings = settingsFor(domains, more);
    const { plan, ledger } = await planRecords(settings, this.observed(settings));
    const result = summary(plan);
    if (result.said("error").length === 0) this.remember(ledger);
    return result;
  }

  async upAndPaste(domains?: object[], more = {}) {
    const result = await this.up(domains, more);
    if (result.said("error")) throw new Error(result.said("error"));
    for (const { name, type, values } of result.records) this.set({ [`${name} ${type}`]: values });
    return result;
  }

  /** Goes on with `up`, pasting and waiting until nothing is left to do. */
  async settle(domains?: object[], more = {}) {
    for (let round = 0; round < 10; round++) {
      const result = await this.upAndPaste(domains, more);
      if (result.changes.length + result.waiting.length === 0) return result;
      this.wait(24 * 8);
    }
    throw new Error("The stack does not come to rest.");
  }
}

export function summary(plan: Plan) {
  const records = plan.domains.flatMap((domain) => domain.records);
  const record = (key: string) => records.find(({ name, type }) => `${name} ${type}` === key);
  return {
    plan,
    records,
    record,
    values: (key: string) => record(key)?.values,
    changes: records
      .filter(({ action }) => action !== "keep")
      .map(({ action, name, type }) => `${action} ${name} ${type}`),
    policy: plan.domains[0]?.mtaStsPolicy,
    waiting: plan.domains.flatMap((domain) => domain.waiting ?? []).map((step) => `${step.for}; ${step.then}`),
    /** The findings of one level, as text. */
    said: (level: string) =>
      plan.domains
        .flatMap((domain) => domain.findings.filter((finding) => finding.level === level))
        .map(({ message, fix }) => `${message} ${fix}`)
        .join("\n"),
  };
}

/** The plan for example.com, with these settings, in a world of these records. */
export const planFor = (records: Records, domain = {}, more = {}) =>
  new World(records).up([{ name: "example.com", ...domain }], more);
