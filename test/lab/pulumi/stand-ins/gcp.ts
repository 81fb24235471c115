// Stands in for the gcp provider: Cloud DNS only, kept in the lab's DNS.
import { readAccount } from "../google-account.ts";
import { getZone, labDir, listRecordSets } from "./cloud-dns.ts";
import { configure, projectOf } from "./gcp-config.ts";
import { describeZone, managedZone } from "./gcp-managed-zone.ts";
import { recordSet } from "./gcp-record-set.ts";
import { serveProvider } from "./provider.ts";

async function getManagedZones(args: { project?: string }) {
  const project = projectOf(args);
  const managedZones = readAccount(labDir).zones.map((zone) => describeZone(project, zone));
  return { id: `projects/${project}/managedZones`, project, managedZones };
}

async function getManagedZone(args: { project?: string; name: string }) {
  return describeZone(projectOf(args), getZone(args.name));
}

async function getRecordSets(args: { project?: string; managedZone: string; name?: string; type?: string }) {
  const project = projectOf(args);
  const rrsets = (await listRecordSets(args.managedZone))
    .map((found) => ({ ...found, name: `${found.name}.` }))
    .filter(({ name, type }) => (!args.name || name === args.name.toLowerCase()) && (!args.type || type === args.type));
  return { ...args, id: `projects/${project}/managedZones/${args.managedZone}`, project, rrsets };
}

serveProvider({
  configure,
  resources: {
    "gcp:dns/recordSet:RecordSet": recordSet,
    "gcp:dns/managedZone:ManagedZone": managedZone,
  },
  functions: {
    "gcp:dns/getManagedZones:getManagedZones": getManagedZones,
    "gcp:dns/getManagedZone:getManagedZone": getManagedZone,
    "gcp:dns/getRecordSets:getRecordSets": getRecordSets,
  },
});
