// The lab's own name server as a DNS host: it takes updates for one zone. The owner uses Knot's own tools.
import { TSIG_SECRETS } from "../dns.ts";
import type { Internet } from "../lab.ts";
import { ADDRESSES } from "../network.ts";
import type { LabDnsHost } from "./host.ts";

const SERVER = ADDRESSES.nameserver.ipv4;
const AS_OWNER = ["-y", `hmac-sha256:owner:${TSIG_SECRETS.owner}`];

export function startKnot({ outsider }: Internet): LabDnsHost {
  let adopted = "";

  async function transfer(zone: string): Promise<string[]> {
    const { stdout } = await outsider.run(["kdig", ...AS_OWNER, `@${SERVER}`, "+noall", "+answer", zone, "AXFR"]);
    return Array.from(stdout.matchAll(/^(\S+)\.\s+(\d+)\s+IN\s+(\w+)\s+(.*)$/gm), (fields) =>
      fields.slice(1).join(" "),
    );
  }

  return {
    settings: { server: SERVER, keyName: "mailstead", keySecret: TSIG_SECRETS.mailstead },
    env: {},
    secrets: [TSIG_SECRETS.mailstead],

    async adopt(zone) {
      adopted = zone;
    },

    async put(zone, name, type, rrdatas, ttl = 3600) {
      const adds = rrdatas.map((rrdata) => `add ${name}. ${ttl} ${type} ${rrdata}`);
      const script = [`server ${SERVER}`, `zone ${zone}.`, `del ${name}. ${type}`, ...adds, "send", ""];
      await outsider.run(["knsupdate", "-v", ...AS_OWNER], { input: script.join("\n") });
    },

    dump: async (zone) => (await transfer(zone)).filter((line) => line.split(" ")[2] !== "SOA").sort(),

    /** Each update that changes something raises the serial by one. */
    writes: async () => Number((await transfer(adopted))[0]?.split(" ")[5]),
  };
}
