// Amazon Route 53 as a DNS host. A write does not wait until every name server has it, which takes up to a minute.
import type { ListResourceRecordSetsRequest, ResourceRecordSet } from "@aws-sdk/client-route-53";
import type { Route53Settings } from "../../config/schema/dns-hosts.ts";
import { keyOf } from "../record.ts";
import { bareName } from "../rrdata.ts";
import {
  AccessDenied,
  type DnsHost,
  type FoundZone,
  type HostContext,
  type HostSet,
  type HostZone,
  type SetName,
} from "./adapter.ts";
import { type BatchApi, describeChanges, inBatches, type SetChange } from "./batches.ts";
import { nearestZones } from "./listings.ts";
import { type Clock, PassingError, Patience, REAL_CLOCK } from "./retries.ts";
import { Route53Api } from "./route53-api.ts";
import { changesFor, fromRoute53Name, setsOf, toRoute53Name } from "./route53-sets.ts";

/** Where a page of record sets starts. */
type Start = Omit<ListResourceRecordSetsRequest, "HostedZoneId">;

interface Page {
  sets: ResourceRecordSet[];
  /** Missing on the last page. */
  next?: Start;
}

const INCOMPLETE = "Route 53's list was incomplete";

export function connect(settings: Route53Settings, context: HostContext, clock: Clock = REAL_CLOCK): DnsHost {
  const patience = new Patience(context.progress, clock);
  const account = new Account(new Route53Api(settings, context.env, clock), patience);
  return {
    findZones: (domain) => account.findZones(domain),
    listSets: (zone) => account.listSets(zone),
    ...inBatches(account, patience),
  };
}

class Account implements BatchApi {
  readonly #api: Route53Api;
  readonly #patience: Patience;
  #zones?: Promise<HostZone[]>;

  constructor(api: Route53Api, patience: Patience) {
    this.#api = api;
    this.#patience = patience;
  }

  async findZones(domain: string): Promise<FoundZone[]> {
    this.#zones ??= this.#listZones();
    const found: FoundZone[] = [];
    let denial: AccessDenied | undefined;
    for (const zone of nearestZones(await this.#zones, domain)) {
      try {
        const nameServers = await this.readOne(zone, { name: zone.dnsName, type: "NS" });
        found.push({ ...zone, nameServers: nameServers?.rrdatas.map(bareName) ?? [] });
      } catch (error) {
        // A policy may rightly allow only one of several zones with the same name.
        if (!(error instanceof AccessDenied)) throw error;
        denial = error;
      }
    }
    if (denial && found.length === 0) throw denial;
    return found;
  }

  async listSets(zone: HostZone): Promise<HostSet[]> {
    const listed: ResourceRecordSet[] = [];
    const visited = new Set<string>();
    // Each page starts at a name, so an edit meanwhile moves no other set out of sight.
    for (let start: Start | undefined = {}; start; ) {
      const page: Page = await this.#page(zone, start, visited);
      listed.push(...page.sets);
      start = page.next;
    }
    return setsOf(listed);
  }

  async readOne(zone: HostZone, wanted: SetName): Promise<HostSet | undefined> {
    const start = { StartRecordName: toRoute53Name(wanted.name), StartRecordType: wanted.type, MaxItems: 1 };
    const { sets } = await this.#page(zone, start);
    return setsOf(sets).find((set) => keyOf(set) === keyOf(wanted));
  }

  async readSmallZone(zone: HostZone): Promise<HostSet[] | undefined> {
    const { sets, next } = await this.#page(zone, {});
    return next ? undefined : setsOf(sets);
  }

  async write(zone: HostZone, changes: SetChange[]): Promise<void> {
    const request = {
      HostedZoneId: zone.id,
      ChangeBatch: { Comment: "mailstead", Changes: changes.flatMap(changesFor) },
    };
    if (request.ChangeBatch.Changes.length === 0) return;
    const what = `change ${describeChanges(zone, changes)}`;
    const { ChangeInfo } = await this.#api.call({ action: "ChangeResourceRecordSets", zone, what }, (client, options) =>
      client.changeResourceRecordSets(request, options),
    );
    if (!ChangeInfo) throw new PassingError("Route 53 did not confirm a change");
  }

  async #listZones(): Promise<HostZone[]> {
    const operation = { action: "ListHostedZones", what: "list the zones" } as const;
    const zones: HostZone[] = [];
    let marker: string | undefined;
    do {
      const page = await this.#patience.retry(operation.what, async () => {
        const answer = await this.#api.call(operation, (client, options) =>
          client.listHostedZones({ Marker: marker }, options),
        );
        const goesOn = answer.NextMarker && answer.NextMarker !== marker;
        if (answer.IsTruncated !== false && !goesOn) throw new PassingError(INCOMPLETE);
        return answer;
      });
      for (const { Id = "", Name, Config } of page.HostedZones ?? []) {
        if (!Config?.PrivateZone) zones.push({ id: Id.replace("/hostedzone/", ""), dnsName: fromRoute53Name(Name) });
      }
      marker = page.IsTruncated ? page.NextMarker : undefined;
    } while (marker);
    return zones;
  }

  /** @param visited Where the earlier pages of this listing led, so that it cannot go in a circle. */
  #page(zone: HostZone, start: Start, visited = new Set<string>()): Promise<Page> {
    const operation = { action: "ListResourceRecordSets", zone, what: `read the zone ${zone.dnsName}` } as const;
    return this.#patience.retry(operation.what, async () => {
      const answer = await this.#api.call(operation, (client, options) =>
        client.listResourceRecordSets({ HostedZoneId: zone.id, ...start }, options),
      );
      const sets = answer.ResourceRecordSets ?? [];
      // Every zone has an SOA, so only a list from the middle can be empty.
      if (sets.length === 0 && !start.StartRecordName) throw new PassingError(INCOMPLETE);
      if (answer.IsTruncated === false) return { sets };

      const next = {
        StartRecordName: answer.NextRecordName,
        StartRecordType: answer.NextRecordType,
        StartRecordIdentifier: answer.NextRecordIdentifier,
      };
      if (sets.length === 0 || !next.StartRecordName || visited.has(JSON.stringify(next)))
        throw new PassingError(INCOMPLETE);
      visited.add(JSON.stringify(next));
      return { sets, next };
    });
  }
}
