// Cloudflare as a DNS host. Its API has no conditional write, so an edit to the very record that is being changed, in the
// moment between the read and the write, is lost. The other records of the set are never touched.
import { domainToASCII } from "node:url";
import { z } from "zod";
import type { CloudflareSettings } from "../../config/schema/dns-hosts.ts";
import { keyOf } from "../record.ts";
import { bareName } from "../rrdata.ts";
import type { DnsHost, FoundZone, HostContext, HostZone } from "./adapter.ts";
import { type BatchApi, describeChanges, inBatches } from "./batches.ts";
import { CloudflareApi, type Listing } from "./cloudflare-api.ts";
import { type Batch, batchFor, type CloudflareRecord, cloudflareRecord, setsOf } from "./cloudflare-records.ts";
import { nearestZones } from "./listings.ts";
import { type Clock, Patience, REAL_CLOCK } from "./retries.ts";

const cloudflareZone = z.object({
  id: z.string(),
  name: z.string(),
  type: z.string().default("full"),
  name_servers: z.array(z.string()).nullish(),
  vanity_name_servers: z.array(z.string()).nullish(),
});

const ZONES = {
  path: "/zones",
  query: { per_page: "50" },
  item: cloudflareZone,
  what: "list the zones",
  right: "Zone > Zone > Read",
};

export function connect(settings: CloudflareSettings, context: HostContext, clock: Clock = REAL_CLOCK): DnsHost {
  const patience = new Patience(context.progress, clock);
  const api = new CloudflareApi(settings, context.env, patience);
  let zones: Promise<FoundZone[]> | undefined;

  return {
    async findZones(domain) {
      zones ??= listZones(api);
      return nearestZones(await zones, domain);
    },
    listSets: async (zone) => setsOf(zone, await api.list(recordsIn(zone))),
    ...inBatches(batchApi(api), patience),
  };
}

async function listZones(api: CloudflareApi): Promise<FoundZone[]> {
  // The other types are private, or have their records somewhere else.
  const zones = (await api.list(ZONES)).filter((zone) => zone.type === "full");
  return zones.map(({ id, name, name_servers: assigned, vanity_name_servers: custom }) => ({
    id,
    dnsName: bareName(domainToASCII(name)),
    nameServers: (custom?.length ? custom : (assigned ?? [])).map(bareName),
  }));
}

const recordsPath = (zone: HostZone): string => `/zones/${encodeURIComponent(zone.id)}/dns_records`;

function recordsIn(zone: HostZone, filter: Record<string, string> = {}): Listing<CloudflareRecord> {
  return {
    path: recordsPath(zone),
    query: { ...filter, per_page: "5000" },
    item: cloudflareRecord,
    what: `read the zone ${zone.dnsName}`,
    right: `Zone > DNS > Read for ${zone.dnsName}`,
  };
}

function batchApi(api: CloudflareApi): BatchApi {
  return {
    async readOne(zone, wanted) {
      const records = await api.list(recordsIn(zone, { "name.exact": wanted.name }));
      return setsOf(zone, records).find((set) => keyOf(set) === keyOf(wanted));
    },

    async readSmallZone(zone) {
      const { items, total } = await api.page(recordsIn(zone), 1);
      return items.length === total ? setsOf(zone, items) : undefined;
    },

    async write(zone, changes) {
      const batches = changes.map(batchFor);
      const batch: Batch = {
        deletes: batches.flatMap((each) => each.deletes),
        patches: batches.flatMap((each) => each.patches),
        posts: batches.flatMap((each) => each.posts),
      };
      if (Object.values(batch).flat().length === 0) return;
      const what = `change ${describeChanges(zone, changes)}`;
      await api.post(
        { path: `${recordsPath(zone)}/batch`, what, right: `Zone > DNS > Edit for ${zone.dnsName}` },
        batch,
      );
    },
  };
}
