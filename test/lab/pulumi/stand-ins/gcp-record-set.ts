// `gcp.dns.RecordSet`. It overwrites what it finds on create, and trusts its state on update and delete.
import { isDeepStrictEqual } from "node:util";
import type { RecordSet } from "../../zones.ts";
import * as api from "./cloud-dns.ts";
import { defaultsFor, mayDelete, projectOf } from "./gcp-config.ts";
import type { ResourceType } from "./provider.ts";
import { canonicalRrdata } from "./rrdata.ts";
import { UNKNOWN } from "./values.ts";

interface Inputs {
  project: string;
  managedZone: string;
  name: string;
  type: string;
  ttl?: number;
  rrdatas?: string[];
  deletionPolicy?: string;
}

const ID_FORMS = [
  /^projects\/(?<project>[^/]+)\/managedZones\/(?<managedZone>[^/]+)\/rrsets\/(?<name>[^/]+)\/(?<type>[^/]+)$/,
  /^(?:(?<project>[^/]+)\/)?(?<managedZone>[^/]+)\/(?<name>[^/]+)\/(?<type>[^/]+)$/,
];

export const recordSet: ResourceType<Inputs> = {
  inputs: ["project", "managedZone", "name", "type", "ttl", "rrdatas", "deletionPolicy"],
  computed: [],
  replaceOn: ["project", "managedZone", "name"],

  check(inputs) {
    if (inputs.name !== UNKNOWN && !inputs.name.endsWith(".")) {
      throw new Error(`"name" must end with a trailing dot, got "${inputs.name}"`);
    }
    return defaultsFor(inputs);
  },

  suppressDiff(property, state, inputs) {
    if (property === "ttl") return (state.ttl ?? 0) === (inputs.ttl ?? 0);
    if (property !== "rrdatas" || !Array.isArray(inputs.rrdatas)) return false;
    const loosely = (rrdatas: string[] = []) => rrdatas.map((rrdata) => looseForm(inputs.type, rrdata)).sort();
    return isDeepStrictEqual(loosely(state.rrdatas), loosely(inputs.rrdatas));
  },

  async create(inputs) {
    const addition = toRecordSet(inputs);
    const deletion = (await api.listRecordSets(inputs.managedZone)).find((other) => api.sameKey(other, addition));
    const stored = await change("Error creating DNS RecordSet", inputs, { deletion, addition });
    const id = `projects/${inputs.project}/managedZones/${inputs.managedZone}/rrsets/${inputs.name}/${inputs.type}`;
    return { id, outputs: { rrdatas: stored?.rrdatas } };
  },

  async update(state, inputs) {
    // A suppressed difference is never sent, not even along with another change.
    const rrdatas = recordSet.suppressDiff?.("rrdatas", state, inputs) ? state.rrdatas : inputs.rrdatas;
    const [deletion, addition] = [toRecordSet(state), toRecordSet({ ...inputs, rrdatas })];
    if (isDeepStrictEqual(deletion, addition)) return { rrdatas };

    const stored = await change("Error changing DNS RecordSet", inputs, { deletion, addition });
    return { rrdatas: stored?.rrdatas };
  },

  async read(id, state) {
    const known = state.name ? (state as Inputs) : parseId(id);
    if (!api.findZone(known.managedZone)) return undefined;
    const wanted = toRecordSet(known);
    const live = (await api.listRecordSets(known.managedZone)).find((other) => api.sameKey(other, wanted));
    if (!live) return undefined;

    // Cloud DNS keeps values in the order they were given, which the lab's DNS does not.
    const unchanged = isDeepStrictEqual(api.comparable(wanted), live.rrdatas);
    return { ...known, ttl: live.ttl, rrdatas: unchanged ? known.rrdatas : live.rrdatas };
  },

  async delete(state) {
    const zone = api.findZone(state.managedZone);
    const deletion = toRecordSet(state);
    if (!mayDelete(state) || !zone || api.belongsToZoneItself(zone, deletion)) return;
    await change("Error deleting DNS RecordSet", state, { deletion }).catch((error) => {
      if (error.cause.status !== 404) throw error;
    });
  },
};

function change(failure: string, inputs: Inputs, sets: { deletion?: RecordSet; addition?: RecordSet }) {
  return api.changeRecordSet(inputs.managedZone, sets).catch((cause) => {
    throw new Error(`${failure}: ${cause.message}`, { cause });
  });
}

function toRecordSet({ name, type, ttl = 0, rrdatas = [] }: Inputs): RecordSet {
  return { name: api.labName(name), type, ttl, rrdatas };
}

/** What the provider compares. A TXT value that differs only in case or outer quotes is never put right. */
function looseForm(type: string, rrdata: string): string {
  if (type === "TXT") return rrdata.replace(/^"+|"+$/g, "").toLowerCase();
  if (type === "MX" || type === "DS") return rrdata.toLowerCase();
  if (type === "AAAA") return canonicalRrdata(type, rrdata) ?? rrdata;
  return rrdata;
}

function parseId(id: string): Inputs {
  const parts = ID_FORMS.map((form) => form.exec(id)?.groups).find(Boolean) as Inputs | undefined;
  if (!parts) throw new Error(`Import id "${id}" doesn't match any of the accepted formats`);
  return { ...defaultsFor(parts), ...parts, project: projectOf(parts) };
}
