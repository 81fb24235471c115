// DNS as the planner sees it: managed zones read directly, the rest through a resolver, wildcards seen through.

import { ExplainedError } from "../../config/messages.ts";
import { closest, isWithin } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { checklist } from "../providers/checklist.ts";
import { type CurrentSet, type ManagedZone, setIn, type ZoneLocation } from "../providers/provider.ts";
import { managedClaim, publisherFor, publisherOfClaims } from "../providers/registry.ts";
import { keyOf, type RecordType, sameValues, TTL_SECONDS } from "../record.ts";
import type { Answer, Resolver } from "../resolver/resolver.ts";
import { findZone, lineage, wildcardProbes } from "../resolver/zones.ts";
import { fromRrdata } from "../rrdata.ts";
import { type Claim, withoutOurs } from "./ledger.ts";

const USUAL_TTLS = [3600, 14_400, 86_400];

/** A resolver gives what is left of a TTL, so the next usual one is taken for the whole. */
function wholeTtl({ ttl = 0 }: Answer): number {
  return USUAL_TTLS.find((usual) => usual >= ttl) ?? Math.ceil(ttl / 86_400) * 86_400;
}

export class CurrentDns {
  readonly resolver: Resolver;
  readonly zones: readonly ManagedZone[];
  /** If not, every domain is planned from public DNS. */
  readonly hasReadZones: boolean;
  readonly claims: readonly Claim[];
  readonly #domains: ReadonlyMap<string, DomainSettings>;
  readonly #claims: ReadonlyMap<string, Claim[]>;
  readonly #claimsByDomain: ReadonlyMap<string, Claim[]>;

  constructor(resolver: Resolver, domains: readonly DomainSettings[], claims: Claim[], zones?: readonly ManagedZone[]) {
    this.resolver = resolver;
    this.zones = zones ?? [];
    this.hasReadZones = zones !== undefined;
    this.#domains = new Map(domains.map((domain) => [domain.name, domain]));
    this.claims = claims;
    this.#claims = Map.groupBy(claims, keyOf);
    this.#claimsByDomain = Map.groupBy(claims, (claim) => claim.domain);
  }

  claimsOn(name: string, type: RecordType): Claim[] {
    return this.#claims.get(keyOf({ name, type })) ?? [];
  }

  /** The claims that are listed under a domain. */
  claimsUnder(domain: string): Claim[] {
    return this.#claimsByDomain.get(domain) ?? [];
  }

  /** The configured domain nearest to `name`. */
  domainOf(name: string): DomainSettings | undefined {
    const candidates = lineage(name, "").flatMap((candidate) => this.#domains.get(candidate) ?? []);
    return closest(name, candidates, (domain) => domain.name);
  }

  /** The managed zone that a configured domain has chosen. */
  zoneOf(domain: string): ManagedZone | undefined {
    return this.zones.find((zone) => zone.domains.includes(domain));
  }

  async locate(name: string): Promise<ZoneLocation> {
    const domain = this.domainOf(name);
    const managed = domain && this.zoneOf(domain.name);
    if (managed) {
      for (const above of lineage(name, managed.dnsName).slice(0, -1)) {
        if (await setIn(managed, above, "NS")) return { zone: above, publisher: checklist.publisher };
      }
      return { zone: managed.dnsName, publisher: managed.provider.publisher, managed };
    }
    const zone = await findZone(this.resolver, name);
    const isInDomainsZone = domain !== undefined && isWithin(domain.name, zone);
    return { zone, publisher: isInDomainsZone ? publisherFor(domain) : checklist.publisher };
  }

  /** Like `locate`, but a set of a domain that has left the config is still where it was written. */
  async locateHeld(name: string, type: RecordType): Promise<ZoneLocation> {
    const claim = managedClaim(this.claimsOn(name, type));
    if (!claim || this.#domains.has(claim.domain)) return this.locate(name);
    if (!this.hasReadZones) return { zone: await findZone(this.resolver, name), publisher: publisherOfClaims([claim]) };
    const managed = this.zones.find(({ id }) => id === claim.managedZone);
    return managed ? { zone: managed.dnsName, publisher: managed.provider.publisher, managed } : this.locate(name);
  }

  async read(name: string, type: RecordType, location?: ZoneLocation): Promise<CurrentSet> {
    const { managed } = location ?? (await this.locate(name));
    if (!managed) return this.#readPublic(name, type);

    const [cname, inZone] = await Promise.all([setIn(managed, name, "CNAME"), setIn(managed, name, type)]);
    const [target] = cname?.rrdatas ?? [];
    if (target !== undefined && type !== "CNAME") {
      const alias = fromRrdata("CNAME", target);
      const answer = await this.resolver.query(alias, type);
      const isProxied = cname?.proxied;
      return { values: [], withoutOurs: [], served: answer.values, alias, cacheSeconds: wholeTtl(answer), isProxied };
    }

    const foreign = inZone?.foreign ?? cname?.foreign;
    if (foreign)
      throw new ExplainedError(`${type} ${name} ${foreign.reason}, which mailstead cannot edit.\n${foreign.fix}`);
    if (inZone?.rrdatas.length === 0) {
      const { title } = managed.provider;
      const fix = "Give it plain values, or choose another name.";
      throw new ExplainedError(
        `${type} ${name} has a routing policy in ${title}, which mailstead cannot edit.\n${fix}`,
      );
    }
    // A zone that is not delegated yet starts from what the world sees, so that the move loses nothing.
    if (!inZone && managed.delegatedTo) return { ...(await this.#readPublic(name, type)), values: [] };

    const values = (inZone?.rrdatas ?? []).map((rrdata) => fromRrdata(type, rrdata));
    const cacheSeconds = inZone?.ttl ?? TTL_SECONDS;
    return {
      values,
      withoutOurs: withoutOurs(values, this.claimsOn(name, type)),
      served: values,
      inZone,
      isProxied: inZone?.proxied,
      cacheSeconds,
    };
  }

  async #readPublic(name: string, type: RecordType): Promise<CurrentSet> {
    const answer = await this.resolver.query(name, type);
    const empty = { values: [], withoutOurs: [], served: [], cacheSeconds: wholeTtl(answer) };
    if (await this.isFromWildcard(name, type, answer)) return empty;
    const { alias } = answer;
    if (alias !== undefined && type !== "CNAME") return { ...empty, served: answer.values, alias };
    const values = alias ? [alias] : answer.values;
    return { ...empty, values, withoutOurs: withoutOurs(values, this.claimsOn(name, type)), served: values };
  }

  async isFromWildcard(name: string, type: RecordType, answer: Answer): Promise<boolean> {
    if ((answer.values.length === 0 && !answer.alias) || name.startsWith("*") || lineage(name).length === 1)
      return false;
    for (const probe of wildcardProbes(name)) {
      const { values, alias } = await this.resolver.query(probe, type);
      if (alias !== answer.alias || !sameValues(values, answer.values)) return false;
    }
    return true;
  }
}
