// The lab's DNS. Knot is authoritative for everything; it follows no CNAME from one zone to another,
// so the hosts ask Unbound, which does, and which here remembers nothing.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { serveCalls } from "./calls.ts";
import type { Enclosure } from "./enclosure.ts";
import { ADDRESSES, connect } from "./network.ts";
import { SEED_ZONES, seedRecords } from "./seed-zones.ts";
import type { Tools } from "./tools.ts";
import { createZoneStore, ROOT_ZONE } from "./zone-store.ts";
import { zonesSocket } from "./zones.ts";

/** A zone made under this name is signed. The root is not, so a resolver must be given its key. */
export const SIGNED_ZONE = "signed.test";

/** A zone made under this name takes updates (RFC 2136). After the first, only the name server knows what it holds. */
export const DYNAMIC_ZONE = "dynamic.test";

/** The secrets of the TSIG keys for that zone. `owner` may also transfer it, and `narrow` may update only addresses. */
export const TSIG_SECRETS = {
  mailstead: secretOf("mailstead"),
  owner: secretOf("owner"),
  narrow: secretOf("narrow"),
  reader: secretOf("reader"),
};

function secretOf(keyName: string): string {
  return createHash("sha256").update(keyName).digest("base64");
}

const { nameserver, resolver } = ADDRESSES;

export async function startDns(enclosure: Enclosure, tools: Tools): Promise<void> {
  const dir = path.join(enclosure.dir, "dns");
  const knotConf = path.join(dir, "knot.conf");
  const unboundConf = path.join(dir, "unbound.conf");
  const knotc = (...args: string[]) => tools.on().run(["knotc", "--config", knotConf, ...args]);
  let served = new Map<string, string>();

  function write(files: Map<string, string>): void {
    fs.writeFileSync(knotConf, knotConfig(dir, [...files.keys()]));
    for (const [zone, text] of files) {
      if (text !== served.get(zone)) fs.writeFileSync(zoneFile(dir, zone), text);
    }
    served = files;
  }

  async function publish(files: Map<string, string>, changed?: string): Promise<void> {
    const previous = served;
    const only = changed ? [changed] : [];
    write(files);
    try {
      await knotc("zone-check", ...only);
    } catch (error) {
      write(previous);
      throw error;
    }
    const zonesDiffer = files.size !== previous.size;
    if (zonesDiffer) await knotc("reload");
    await knotc("--blocking", "zone-reload", ...(zonesDiffer ? [] : only));
  }

  const store = createZoneStore(SEED_ZONES, seedRecords(), publish);
  fs.mkdirSync(dir);
  write(store.seedFiles);
  fs.writeFileSync(unboundConf, unboundConfig());
  await Promise.all([connect(enclosure, "nameserver", nameserver), connect(enclosure, "resolver", resolver)]);

  // In this order: Unbound shuns a name server that has failed to answer.
  await enclosure.startService("knot", tools.on("nameserver"), ["knotd", "--config", knotConf], () =>
    knotc("--blocking", "zone-reload"),
  );
  await enclosure.startService("unbound", tools.on("resolver"), ["unbound", "-d", "-c", unboundConf], () =>
    tools.on("resolver").run(["kdig", "+tcp", "+retry=0", "lab.test", "SOA"]),
  );
  const calls = await serveCalls(zonesSocket(enclosure.dir), store.zones);
  enclosure.onClose(() => calls.close());
}

function zoneFile(dir: string, zone: string): string {
  return path.join(dir, zone === ROOT_ZONE ? "root" : `${zone}.zone`);
}

function knotConfig(dir: string, zones: string[]): string {
  const entry = (zone: string) =>
    `  - domain: ${zone}\n    file: ${zoneFile(dir, zone)}\n    dnssec-signing: ${zone === SIGNED_ZONE ? "on" : "off"}\n` +
    (zone === DYNAMIC_ZONE ? "    zonefile-sync: 0\n    acl: [mailstead, owner, narrow, reader]\n" : "");
  const key = ([name, secret]: string[]) => `  - id: ${name}\n    algorithm: hmac-sha256\n    secret: ${secret}\n`;
  return `server:
  listen: [${nameserver.ipv4}, ${nameserver.ipv6}]
  rundir: ${dir}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
log:
  - target: stderr
    any: notice
database:
  storage: ${dir}
key:
${Object.entries(TSIG_SECRETS).map(key).join("")}acl:
  - id: mailstead
    key: mailstead
    action: update
  - id: owner
    key: owner
    action: [update, transfer]
  - id: narrow
    key: narrow
    action: update
    update-type: [A, AAAA]
  - id: reader
    key: reader
    action: query
template:
  - id: default
    zonefile-sync: -1
    journal-content: none
zone:
${zones.map(entry).join("")}`;
}

function unboundConfig(): string {
  return `server:
  interface: ${resolver.ipv4}
  interface: ${resolver.ipv6}
  access-control: 0.0.0.0/0 allow
  access-control: ::/0 allow
  username: ""
  chroot: ""
  pidfile: ""
  use-syslog: no
  module-config: iterator
  qname-minimisation: no
  rrset-roundrobin: no
  # Unbound would answer for these reserved names itself.
  local-zone: test. nodefault
  unblock-lan-zones: yes
  local-zone: 2.0.192.in-addr.arpa. nodefault
  local-zone: 8.b.d.0.1.0.0.2.ip6.arpa. nodefault
forward-zone:
  name: .
  forward-addr: ${nameserver.ipv4}
  forward-no-cache: yes
`;
}
