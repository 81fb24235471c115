// `gcp.dns.ManagedZone`.
import { createHash, randomBytes } from "node:crypto";
import type { ManagedZone } from "../google-account.ts";
import * as api from "./cloud-dns.ts";
import { defaultsFor, mayDelete } from "./gcp-config.ts";
import type { ResourceType } from "./provider.ts";

interface Inputs {
  project: string;
  name: string;
  dnsName: string;
  description: string;
  visibility: string;
  forceDestroy: boolean;
  deletionPolicy: string;
  /** Where a bridged provider notes that it made the name up. */
  __defaults?: string[];
}

export const managedZone: ResourceType<Inputs> = {
  inputs: [
    "project",
    "name",
    "dnsName",
    "description",
    "visibility",
    "forceDestroy",
    "deletionPolicy",
    "labels",
    "dnssecConfig",
  ],
  computed: ["nameServers", "managedZoneId", "creationTime"],
  replaceOn: ["project", "name", "dnsName", "visibility"],

  check(inputs, previous, resource) {
    const defaults = { ...defaultsFor(inputs), visibility: "public", forceDestroy: false };
    if (inputs.name !== undefined) return defaults;
    const name = previous.name ?? `${resource.name}-${randomBytes(4).toString("hex").slice(1)}`;
    return { ...defaults, name, __defaults: ["name"] };
  },

  deleteBeforeReplace: (inputs) => !inputs.__defaults?.includes("name"),

  async create({ project, name, dnsName, description, visibility }) {
    const { id, ...zone } = describeZone(project, api.createZone({ name, dnsName, description, visibility }));
    const outputs = { ...zone, creationTime: new Date().toISOString() };
    return { id, outputs };
  },

  async update({ name }, { description }) {
    api.changeZone(api.getZone(name).name, (zone) => {
      zone.description = description;
    });
    return {};
  },

  async read(id, state) {
    const zone = api.findZone(id.split("/").at(-1) ?? "");
    if (!zone) return undefined;
    const defaults = { ...defaultsFor(state), forceDestroy: false };
    const { id: _, ...live } = describeZone(defaults.project, zone);
    return { ...defaults, ...state, ...live };
  },

  async delete(state) {
    const zone = api.findZone(state.name);
    if (!mayDelete(state) || !zone) return;

    for (const deletion of state.forceDestroy ? await api.listRecordSets(zone.name) : []) {
      if (!api.belongsToZoneItself(zone, deletion)) await api.changeRecordSet(zone.name, { deletion });
    }
    await api.deleteZone(zone.name);
  },
};

export function describeZone(project: string, { unpublished: _, ...zone }: ManagedZone) {
  return {
    ...zone,
    project,
    id: `projects/${project}/managedZones/${zone.name}`,
    managedZoneId: String(createHash("sha256").update(zone.name).digest().readUIntBE(0, 6)),
  };
}
