// A World whose zone example.com is at one or more DNS hosts, with a stack that writes there.
import type { DnsHost, HostSet } from "../../dns/hosts/adapter.ts";
import { HOST_NAMES, type HostName } from "../../dns/hosts/registry.ts";
import { readHostedZones } from "../../dns/hosts/zones.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { keyOf } from "../../dns/record.ts";
import { fromRrdata, toRrdata } from "../../dns/rrdata.ts";
import { ledgerNames, ledgerToStore, STASH, stateFrom } from "../../stack/state.ts";
import { settingsFor } from "../config/example.ts";
import { asStoredResources, declare, deletions, memoryHost, type Resources } from "./memory-host.ts";
import { DKIM, type Records, summary, World } from "./world.ts";

const PROXY = { A: "104.16.0.1", AAAA: "2606:4700::1" };
const RFC2136 = { server: "192.0.2.53", keyName: "mailstead" };

export class HostedWorld extends World {
  stores = new Map(HOST_NAMES.map((host) => [host, new Map<string, HostSet>()]));
  apis = new Map<HostName, DnsHost>();
  resources: Resources = new Map();
  ledgers: object[] = [];
  /** The host that the world asks. */
  live: HostName;
  /** Each state of the domain's TXT set that the world could see. */
  apexHistory: string[][] = [];

  constructor(host: HostName, records: Records) {
    super(records);
    this.live = host;
    for (const [name, store] of this.stores) {
      const access = { keys: () => store.keys(), get: (key) => store.get(key), put: (set) => this.#put(name, set) };
      this.apis.set(name, memoryHost(access, `ns.${name}.test`, { canList: name !== "rfc2136" }));
    }
    this.edit(Object.fromEntries(Object.entries(records).filter(([key]) => key.includes("example.com "))));
    this.delegateTo(host);
  }

  #put(host: HostName, set: HostSet) {
    if (set.rrdatas.length > 0) this.stores.get(host).set(keyOf(set), JSON.parse(JSON.stringify(set)));
    else this.stores.get(host).delete(keyOf(set));
    if (host === this.live) this.delegateTo(host);
  }

  delegateTo(host: HostName) {
    this.live = host;
    for (const key of this.sets.keys()) if (key.includes("example.com ")) this.sets.delete(key);
    for (const { name, type, rrdatas, proxied } of this.stores.get(host).values()) {
      if (proxied) this.set({ [`${name} A`]: PROXY.A, [`${name} AAAA`]: PROXY.AAAA });
      else this.set({ [`${name} ${type}`]: rrdatas.map((rrdata) => fromRrdata(type, rrdata)) });
    }
    this.set({ "example.com NS": `ns.${host}.test` });
    this.apexHistory.push(this.sets.get("example.com TXT") ?? []);
  }

  /** The owner's edit. */
  edit(records: Records, more: Partial<HostSet> = {}, host = this.live) {
    for (const [key, values] of Object.entries(records)) {
      const [name, type] = key.split(" ");
      const rrdatas = [values].flat().map((value) => toRrdata(type, value));
      this.#put(host, { name, type, ttl: 3600, rrdatas, proxied: false, ...more });
    }
  }

  /** All that a host has, for comparing. */
  zone(host = this.live) {
    const sets = [...this.stores.get(host)].map(([key, set]) => [key, { ...set, rrdatas: set.rrdatas.toSorted() }]);
    return Object.fromEntries(sets);
  }

  #observed(settings) {
    const stashes = this.ledgers.map((input, index) => ({
      urn: `mailstead:index:::${ledgerNames("test")[index]}`,
      type: STASH,
      outputs: { input },
    }));
    const state = stateFrom([...stashes, ...asStoredResources(this.resources)], "test");
    const observed = this.observed(settings);
    return { ...observed, state: { ...state, dkimRecords: observed.state.dkimRecords } };
  }

  /** As the command line plans: from public DNS. */
  async planPublicly(domains: object[]) {
    const settings = settingsFor(domains, { rfc2136: RFC2136 });
    return summary((await planRecords(settings, this.#observed(settings))).plan);
  }

  /**
   * `pulumi up`. Nothing is written if the plan has an error.
   * @param meanwhile Runs between the plan and the first write.
   */
  async deploy(domains: object[], { meanwhile = () => {}, ...more } = {}) {
    const settings = settingsFor(domains, { rfc2136: RFC2136, ...more });
    const observed = this.#observed(settings);
    const { state, resolver } = observed;
    const sources = { resolver, claims: state.claims, stored: state.hostedSets, connect: async (h) => this.#api(h) };
    const zones = await readHostedZones(settings.domains, sources);
    const { plan, writes, ledger } = await planRecords(settings, { ...observed, zones, isDeploying: true });
    const result = { ...summary(plan), steps: 0 };
    if (result.said("error")) return result;

    const before = JSON.stringify(this.ledgers);
    this.ledgers[0] = ledgerToStore(ledger, state);
    meanwhile();
    for (const write of writes) {
      const key = ledger.keys.length > 0 && write.purpose === "dkim" ? DKIM : undefined;
      if (await declare(this.resources, this.#api, write, key)) result.steps++;
    }
    this.ledgers[1] = this.ledgers[0];
    if (JSON.stringify(this.ledgers) !== before) result.steps++;
    for (const step of deletions(this.resources, this.#api, writes)) await step().then(() => result.steps++);
    return result;
  }

  /** Plain `pulumi destroy`. */
  async destroy() {
    for (const step of deletions(this.resources, this.#api, [])) await step();
    this.ledgers = [];
  }

  #api = (host: HostName) => this.apis.get(host);
}
