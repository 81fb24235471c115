// Cloudflare, Route 53 and an RFC 2136 server, for the real resource to write to. All three serve the model's one DNS,
// so a domain that changes providers is still asked of the old one too.
import type { Settings } from "../../config/schema/settings.ts";
import type { DnsHost } from "../../dns/hosts/adapter.ts";
import type { HostName } from "../../dns/hosts/registry.ts";
import { readHostedZones } from "../../dns/hosts/zones.ts";
import { keyOf } from "../../dns/record.ts";
import { fromRrdata, toRrdata } from "../../dns/rrdata.ts";
import type { StackState } from "../../stack/state.ts";
import { memoryHost } from "../dns/memory-host.ts";
import { live, publish, type World } from "./world.ts";

const NAME_SERVER = "ns.host.test";

export function hostsOf(world: World): (host: HostName) => DnsHost {
  const store = {
    keys: () => world.dns.keys(),
    get(key) {
      const [name, type] = key.split(" ");
      const rrdatas = live(world, key).map((value) => toRrdata(type, value));
      return rrdatas.length > 0 ? { name, type, ttl: world.dns.get(key)[0].ttl, rrdatas } : undefined;
    },
    put(set) {
      const values = set.rrdatas.map((rrdata) => fromRrdata(set.type, rrdata));
      publish(world, keyOf(set), values, set.ttl);
    },
  };
  return (host) => memoryHost(store, NAME_SERVER, { canList: host !== "rfc2136" });
}

export function readAtHosts(world: World, { domains }: Settings, { claims, hostedSets }: StackState) {
  const resolver = { query: async () => ({ values: [NAME_SERVER] }) };
  const connect = async (host: HostName) => hostsOf(world)(host);
  return readHostedZones(domains, { resolver, claims, stored: hostedSets, connect });
}
