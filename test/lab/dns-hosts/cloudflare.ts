// The stand-in for Cloudflare, in a lab.
import type { Lab } from "../lab.ts";
import { NAMESERVER } from "../seed-zones.ts";
import { CloudflareApi, TOKENS } from "./cloudflare-api.ts";
import { type CloudflareZone, fieldsOf, rrdataOf, type StoredRecord } from "./cloudflare-zone.ts";
import { type LabDnsHost, offerToOperator, serveInLab } from "./host.ts";

const PORT = 8787;

export async function startCloudflare(lab: Lab): Promise<LabDnsHost & { api: CloudflareApi }> {
  const api = new CloudflareApi(serveInLab(lab));
  const url = await offerToOperator(lab, "cloudflare", api.server, PORT);

  return {
    api,
    settings: { apiToken: TOKENS.edit, baseUrl: `${url}/client/v4` },
    env: {},
    secrets: Object.values(TOKENS),

    async adopt(name) {
      const zone = api.addZone(name, { name_servers: [NAMESERVER] });
      for (const set of await lab.zones.list(name)) {
        if (set.name === name && (set.type === "SOA" || set.type === "NS")) continue;
        for (const rrdata of set.rrdatas) zone.seed(fieldsOf(set.name, set.type, set.ttl, rrdata));
      }
    },

    put: (zone, name, type, rrdatas, ttl) => putRecords(api.zone(zone), name, type, rrdatas, ttl),
    dump: async (zone) => dumpRecords(api.zone(zone)),
    writes: async () => api.calls.filter((call) => call.method !== "GET").length,
  };
}

/** As in the dashboard, a value that stays is untouched, and one that is retyped keeps its comment and tags. */
export async function putRecords(zone: CloudflareZone, name: string, type: string, rrdatas: string[], ttl?: number) {
  const records = zone.records.filter((record) => record.name === name && record.type === type);
  const leaving = records.filter((record) => !rrdatas.includes(rrdataOf(record)));
  const staying = records.filter((record) => !leaving.includes(record));
  const arriving = rrdatas
    .filter((rrdata) => !staying.map(rrdataOf).includes(rrdata))
    .map((rrdata) => fieldsOf(name, type, ttl ?? records[0]?.ttl ?? 3600, rrdata) as StoredRecord);

  const retyped = leaving.slice(0, arriving.length).map(({ id }, index) => ({ ...arriving[index], id }));
  const retimed = ttl === undefined ? [] : staying.map((record) => ({ ...record, ttl }));
  await zone.batch({
    deletes: leaving.slice(arriving.length),
    patches: [...(retyped as StoredRecord[]), ...retimed],
    posts: arriving.slice(leaving.length),
  });
}

export function dumpRecords(zone: CloudflareZone): string[] {
  const lines = zone.records.map((record) => {
    const { name, ttl, type, content, comment, tags = [], proxied } = record;
    const notes = [comment, ...tags, proxied && "proxied"].filter(Boolean);
    return [`${name} ${ttl} ${type} ${type === "TXT" ? content : rrdataOf(record)}`, ...notes].join(" ; ");
  });
  return lines.sort();
}
