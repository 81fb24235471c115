// Other people's firewall rules, read far enough to tell what becomes of a new TCP connection.
//
// A packet must pass every table, so our own rules cannot open a port that another table shuts. The caller is taken
// to be a stranger who is on no list, and a condition that is not understood is taken not to hold.
import ipaddr from "ipaddr.js";

/** The first packet of a connection to this server. */
export interface Packet {
  family: 4 | 6;
  device: string;
  address: string;
  port: number;
}

export type Verdict = "accept" | "drop" | "return" | { chain: string; returns: boolean };

export interface Rule {
  /** As its program lists it. */
  text: string;
  /** Nothing if the packet goes on to the next rule. */
  verdictOn(packet: Packet): Verdict | undefined;
}

export interface Chain {
  name: string;
  rules: Rule[];
  /** Only on a chain that the kernel hands incoming packets to. */
  policy?: "accept" | "drop";
}

export interface Table {
  /** The program that edits it, such as nft or ip6tables-legacy. */
  program: string;
  /** As that program calls it, such as "inet filter" or "filter". */
  name: string;
  families: Packet["family"][];
  chains: Chain[];
}

export interface Obstacle {
  table: Table;
  /** Where the packet entered the table. */
  entry: Chain;
  chain: Chain;
  /** Without one, the chain's policy dropped the packet. */
  rule?: Rule;
}

type Ending = "accept" | Pick<Obstacle, "chain" | "rule"> | undefined;

/** The kernel refuses chains that form a loop. */
function follow(table: Table, chain: Chain, packet: Packet): Ending {
  for (const rule of chain.rules) {
    const verdict = rule.verdictOn(packet);
    if (verdict === undefined) continue;
    if (verdict === "accept") return verdict;
    if (verdict === "drop") return { chain, rule };
    if (verdict === "return") return undefined;

    const next = table.chains.find(({ name }) => name === verdict.chain);
    const ending = next && follow(table, next, packet);
    if (ending || !verdict.returns) return ending;
  }
  return undefined;
}

export function obstaclesTo(packet: Packet, tables: readonly Table[]): Obstacle[] {
  const obstacles: Obstacle[] = [];
  for (const table of tables.filter(({ families }) => families.includes(packet.family))) {
    for (const entry of table.chains.filter(({ policy }) => policy)) {
      const ending = follow(table, entry, packet) ?? (entry.policy === "drop" ? { chain: entry } : "accept");
      if (ending !== "accept") obstacles.push({ table, entry, ...ending });
    }
  }
  return obstacles;
}

/** @param network An address, with or without the length of a prefix. */
export function isWithin(address: string, network: string): boolean {
  const [base = "", bits] = network.split("/");
  if (!ipaddr.isValid(base) || base.includes(":") !== address.includes(":")) return false;
  return ipaddr.parse(address).match(ipaddr.parse(base), Number(bits ?? (base.includes(":") ? 128 : 32)));
}

/** @param wildcard What stands for any ending in this program's patterns. */
export function isNamed(device: string, pattern: string, wildcard: string): boolean {
  return pattern.endsWith(wildcard) ? device.startsWith(pattern.slice(0, -1)) : device === pattern;
}
