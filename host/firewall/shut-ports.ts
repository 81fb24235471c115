// Names the rules of others that keep the stack's ports shut. They are their owner's, so they are never changed.
import { iptablesTables } from "./iptables.ts";
import { nftTables } from "./nftables.ts";
import type { Containers } from "./release.ts";
import { type Obstacle, obstaclesTo, type Packet, type Rule, type Table } from "./ruleset.ts";

export interface Filtering {
  tables: Table[];
  /** Where connections from the world arrive, for each family. */
  entrances: Omit<Packet, "port">[];
  /** Whether nft has rules that it could not give as JSON. */
  hasUnread: boolean;
}

export interface Wanted {
  ports: readonly number[];
  hasIpv6: boolean;
  /** Given if containers hand mail to Exim. */
  containers?: Containers;
  /** Whether the stack adds its ports to an active ufw. */
  opensUfw: boolean;
}

const IPTABLES = ["iptables-nft", "ip6tables-nft", "iptables-legacy", "ip6tables-legacy"];
const OUR_TABLE = "inet mailstead";
const ADMIT: Rule = { text: "", verdictOn: () => "accept" };

/** @param said The lines of one kind that rules.sh printed. */
export function filteringIn(said: (kind: string) => string[]): Filtering {
  const listing = said("nft");
  const native = nftTables(said("nft-json").join(""), listing);
  const saved = IPTABLES.flatMap((program) => iptablesTables(program, said(program)));
  // Both programs list the tables of iptables-nft, and each understands only the rules that it made.
  const isSame = (ofNft: Table, { program, name }: Table): boolean =>
    program.endsWith("-nft") && ofNft.name === `${program.replace("tables-nft", "")} ${name}`;
  const ofNft = (native ?? []).filter(
    (table) => !(table.mayBeOfIptables && saved.some((other) => isSame(table, other))),
  );
  const ofIptables = saved.filter((table) => !ofNft.some((other) => isSame(other, table)));

  const entrances = said("entrance").map((line) => {
    const [device = "", address = ""] = line.split(" ");
    return { family: address.includes(":") ? (6 as const) : (4 as const), device, address };
  });
  const tables = [...ofNft, ...ofIptables].filter(({ name }) => name !== OUR_TABLE);
  return { tables, entrances, hasUnread: listing.length > 0 && !native };
}

/** ufw puts the stack's rules after the owner's. */
function withUfwOpened(table: Table): Table {
  const chains = table.chains.map((chain) =>
    /^ufw6?-user-input$/.test(chain.name) ? { ...chain, rules: [...chain.rules, ADMIT] } : chain,
  );
  return { ...table, chains };
}

/** @param bridges The start of the names of the only devices to admit from. */
function remedy({ table, entry, chain, rule }: Obstacle, ports: readonly number[], bridges?: string): string {
  const list = ports.join(",");
  const from = (words: string): string => (bridges ? words : "");
  if (table.name === "inet firewalld") {
    const zone = from(" --zone=docker");
    return `Open that with:\n  firewall-cmd --permanent${zone} ${ports.map((port) => `--add-port=${port}/tcp`).join(" ")} && firewall-cmd --reload`;
  }
  if (rule ? chain.name.startsWith("ufw") : entry.rules.some(({ text }) => text.includes("-j ufw"))) {
    return `Open that with:\n  ufw prepend allow${from(` in on ${bridges}+`)} proto tcp to any port ${list} comment 'mail and web'`;
  }
  if (table.program === "nft") {
    const admit = `${from(`iifname "${bridges}*" `)}tcp dport { ${list} } accept`;
    const keep = "add the rule to the file that is loaded at boot, such as /etc/nftables.conf";
    return `Run this on the server, and ${keep}:\n  nft 'insert rule ${table.name} ${entry.name} ${admit}'`;
  }
  const place = `${table.name === "filter" ? "" : `-t ${table.name} `}-I ${entry.name}${from(` -i ${bridges}+`)}`;
  const keep = "save the rules for the next boot, such as with `netfilter-persistent save`";
  return `Run this on the server, and ${keep}:\n  ${table.program} ${place} -p tcp -m multiport --dports ${list} -j ACCEPT`;
}

function culprit({ table, chain, rule }: Obstacle): string {
  const what = rule ? `the rule "${rule.text}" in` : "the policy of";
  return `${what} chain ${chain.name} (${table.program}, table ${table.name})`;
}

function warningsOf(packets: readonly Packet[], tables: readonly Table[], bridges?: string): string[] {
  const stopped = packets.flatMap((packet) => obstaclesTo(packet, tables).map((obstacle) => ({ obstacle, packet })));
  return [...Map.groupBy(stopped, ({ obstacle }) => culprit(obstacle))].map(([named, all]) => {
    const ports = [...new Set(all.map(({ packet }) => packet.port))];
    const shut = `port${ports.length > 1 ? "s" : ""} ${ports.join(", ")}${bridges ? " to Ghost's mail" : ""}`;
    return `${named} shuts ${shut}. ${remedy(all[0]?.obstacle as Obstacle, ports, bridges)}`;
  });
}

export function shutPorts({ tables, entrances, hasUnread }: Filtering, wanted: Wanted): string[] {
  const { ports, hasIpv6, containers, opensUfw } = wanted;
  const inForce = opensUfw ? tables.map(withUfwOpened) : tables;
  const published = entrances.filter(({ family }) => family === 4 || hasIpv6);
  const fromWorld = published.flatMap((entrance) => ports.map((port) => ({ ...entrance, port })));
  const warnings = warningsOf(fromWorld, inForce);
  if (containers) {
    // Containers call the address that Docker gives its first bridge.
    const { bridgePrefix, submissionPort } = containers;
    const fromBlog: Packet = { family: 4, device: `${bridgePrefix}0`, address: "172.17.0.1", port: submissionPort };
    warnings.push(...warningsOf([fromBlog], inForce, bridgePrefix));
  }
  if (hasUnread) warnings.push(`nft's rules could not be read. Check that they admit ports ${ports.join(", ")}.`);
  return warnings;
}
