// moto with its check in front, in a lab.
import path from "node:path";
import type { Change } from "@aws-sdk/client-route-53";
import type { Lab } from "../lab.ts";
import { waitUntil } from "../wait.ts";
import { type LabDnsHost, offerToOperator, serveInLab, startBesideOperator } from "./host.ts";
import { motoCommand } from "./moto.ts";
import { inRoute53, KEY_IDS, Route53Api, SECRET_KEY, served } from "./route53-api.ts";

const PORT = 8753;

export const ROUTE53_ENV = {
  AWS_ACCESS_KEY_ID: KEY_IDS.edit,
  AWS_SECRET_ACCESS_KEY: SECRET_KEY,
  AWS_EC2_METADATA_DISABLED: "true",
};

export async function startRoute53(lab: Lab): Promise<LabDnsHost & { api: Route53Api }> {
  const socket = path.join(lab.dir, "moto.sock");
  const api = new Route53Api(socket, serveInLab(lab));
  await startBesideOperator(lab, "moto", await motoCommand(socket));
  const endpoint = await offerToOperator(lab, "route53", api.server, PORT);
  await waitUntil("moto answers", () => api.moto.listHostedZones({}), { seconds: 60 });

  const ids = new Map<string, string>();
  function idOf(zone: string): string {
    const id = ids.get(zone);
    if (!id) throw new Error(`moto has no zone ${zone}.`);
    return id;
  }

  return {
    api,
    settings: { endpoint },
    env: ROUTE53_ENV,
    secrets: [SECRET_KEY],

    async adopt(zone) {
      const sets = (await lab.zones.list(zone)).filter((set) => set.type !== "SOA");
      ids.set(zone, await api.addZone(zone, sets.map(inRoute53)));
    },

    put: (zone, name, type, rrdatas, ttl) => putSet(api, idOf(zone), name, type, rrdatas, ttl),
    dump: (zone) => dumpSets(api, idOf(zone)),
    writes: async () => api.calls.filter((call) => call.action === "ChangeResourceRecordSets").length,
  };
}

export async function putSet(
  api: Route53Api,
  zoneId: string,
  name: string,
  type: string,
  rrdatas: string[],
  ttl?: number,
) {
  const old = (await api.sets(zoneId)).find((set) => served(set).name === name && set.Type === type);
  const set = inRoute53({ name, type, ttl: ttl ?? old?.TTL ?? 3600, rrdatas });
  const changes: Change[] = [];
  if (rrdatas.length > 0) changes.push({ Action: "UPSERT", ResourceRecordSet: set });
  else if (old) changes.push({ Action: "DELETE", ResourceRecordSet: old });
  const problem = await api.change(zoneId, changes);
  if (problem) throw new Error(problem);
}

export async function dumpSets(api: Route53Api, zoneId: string): Promise<string[]> {
  const sets = (await api.sets(zoneId)).filter((set) => set.Type !== "SOA");
  const lines = sets.flatMap((set) => {
    const { name, ttl, type, rrdatas } = served(set);
    const values = set.AliasTarget ? [`alias to ${set.AliasTarget.DNSName}`] : rrdatas;
    return values.map((value) => `${name} ${ttl} ${type} ${value}`);
  });
  return lines.sort();
}
