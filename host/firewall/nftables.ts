// Reads what `nft --json list ruleset` prints. libnftables-json(5) has the format.
import { type Chain, isNamed, isWithin, type Packet, type Table, type Verdict } from "./ruleset.ts";

/** A value of the format. Which of the fields an object has tells what it is. */
type Expression = string | number | null | Expression[] | Fields;
interface Fields {
  payload?: { protocol?: string; field?: string };
  meta?: { key: string };
  ct?: { key: string };
  fib?: { result: string };
  "&"?: [Expression, Expression];
  "|"?: Expression[];
  set?: Expression[];
  range?: [Expression, Expression];
  prefix?: { addr: string; len: number };
  elem?: { val: Expression };
  concat?: Expression[];
}

interface Statement {
  match?: { op: string; left: Expression; right: Expression };
  vmap?: { key: Expression; data: string | { set: [Expression, Statement][] } };
  limit?: { inv?: boolean };
  /** A part of a rule that iptables made. Only its name is known. */
  xt?: { name: string } | null;
  jump?: { target: string };
  goto?: { target: string };
}

interface Named {
  family: string;
  table: string;
  name: string;
}

interface Entry {
  table?: Omit<Named, "table"> & { flags?: string | string[] };
  chain?: Named & { hook?: string; policy?: Chain["policy"] };
  rule?: Omit<Named, "name"> & { chain: string; handle: number; expr: Statement[] };
  set?: Named & { elem?: Expression[] };
  map?: Named & { elem?: Expression[] };
}

/** Whether a part of the packet has the given value. */
type Test = (value: Expression) => boolean;
/** The elements of a table's sets and maps, by "@name". */
type Sets = ReadonlyMap<string, Expression[]>;

const FAMILIES: Record<string, Table["families"]> = { ip: [4], ip6: [6], inet: [4, 6] };

const fieldsOf = (value: Expression): Fields =>
  value && typeof value === "object" && !Array.isArray(value) ? value : {};
const oneOf =
  (...values: Expression[]): Test =>
  (value) =>
    values.includes(value);

function networkIn(value: Expression): string {
  const { prefix } = fieldsOf(value);
  return prefix ? `${prefix.addr}/${prefix.len}` : String(value);
}

function headerTest({ protocol, field }: NonNullable<Fields["payload"]>, packet: Packet): Test | undefined {
  if (protocol === "tcp" || protocol === "th") {
    if (field === "flags") return oneOf("syn");
    if (field !== "dport") return undefined;
    return (value) => {
      const [first, last] = fieldsOf(value).range ?? [value, value];
      return packet.port >= Number(first) && packet.port <= Number(last);
    };
  }
  if (protocol !== (packet.family === 4 ? "ip" : "ip6")) return undefined;
  if (field === "saddr") return (value) => networkIn(value).endsWith("/0");
  if (field === "daddr") return (value) => isWithin(packet.address, networkIn(value));
  return field === "protocol" || field === "nexthdr" ? oneOf("tcp", 6) : undefined;
}

/** Nothing if the packet has no such part, or it is not understood. */
function testOf(part: Expression, packet: Packet, sets: Sets): Test | undefined {
  const { payload, meta, ct, fib, concat, "&": masked } = fieldsOf(part);
  if (payload) return headerTest(payload, packet);
  if (meta?.key === "iif" || meta?.key === "iifname") return (value) => isNamed(packet.device, String(value), "*");
  if (meta?.key === "l4proto") return oneOf("tcp", 6);
  if (meta?.key === "nfproto") return oneOf(`ipv${packet.family}`);
  if (ct?.key === "state") return oneOf("new");
  if (fib?.result === "type") return oneOf("local");
  if (masked && fieldsOf(masked[0]).payload?.field === "flags") {
    return oneOf(JSON.stringify(masked[1]).includes("syn") ? "syn" : 0);
  }
  if (!concat) return undefined;
  const tests = concat.map((each) => testOf(each, packet, sets));
  return (value) => tests.every((test, index) => test && includes(fieldsOf(value).concat?.[index] ?? null, test, sets));
}

function includes(value: Expression, test: Test, sets: Sets): boolean {
  const { set, elem } = fieldsOf(value);
  const members = Array.isArray(value) ? value : (set ?? (typeof value === "string" ? sets.get(value) : undefined));
  return members ? members.some((member) => includes(member, test, sets)) : test(elem?.val ?? value);
}

function verdictIn(statement: Statement): Verdict | undefined {
  if ("accept" in statement) return "accept";
  if ("drop" in statement || "reject" in statement || statement.xt?.name === "REJECT") return "drop";
  if ("return" in statement) return "return";
  const target = statement.jump ?? statement.goto;
  return target && { chain: target.target, returns: "jump" in statement };
}

function letsOn(statement: Statement, packet: Packet, sets: Sets): boolean {
  const { match, limit } = statement;
  if (limit) return !limit.inv;
  if (!match) return "counter" in statement || "log" in statement;
  const test = ["==", "in", "!="].includes(match.op) && testOf(match.left, packet, sets);
  return test ? includes(match.right, test, sets) !== (match.op === "!=") : false;
}

function verdictOf(statements: readonly Statement[], packet: Packet, sets: Sets): Verdict | undefined {
  for (const statement of statements) {
    // What nft cannot put into JSON, it gives as text.
    if (typeof statement !== "object") return undefined;
    if (statement.vmap) {
      const { key, data } = statement.vmap;
      const test = testOf(key, packet, sets);
      const pairs = typeof data === "string" ? (sets.get(data) as [Expression, Statement][]) : data.set;
      const chosen = test && pairs?.find(([value]) => includes(value, test, sets));
      return chosen && verdictIn(chosen[1]);
    }
    if (!letsOn(statement, packet, sets)) return verdictIn(statement);
  }
  return undefined;
}

/** By "FAMILY TABLE HANDLE". */
function ruleTexts(listing: readonly string[]): Map<string, string> {
  const texts = new Map<string, string>();
  let table = "";
  for (const line of listing) {
    table = /^table (\S+ \S+)/.exec(line)?.[1] ?? table;
    const [, text, handle] = /^\s+(.*) # handle (\d+)$/.exec(line) ?? [];
    if (text) texts.set(`${table} ${handle}`, text);
  }
  return texts;
}

export interface NftTable extends Table {
  /** iptables-nft gives every rule a counter. */
  mayBeOfIptables: boolean;
}

function entriesIn(json: string): Entry[] | undefined {
  try {
    return JSON.parse(json).nftables;
  } catch {
    return undefined;
  }
}

/**
 * Nothing if the JSON is missing or broken.
 * @param listing The lines of `nft --handle list ruleset`, for the rules' own words.
 */
export function nftTables(json: string, listing: readonly string[]): NftTable[] | undefined {
  const entries = entriesIn(json);
  if (!entries) return undefined;
  const texts = ruleTexts(listing);
  const awake = entries.flatMap(({ table }) => (table && !table.flags?.includes("dormant") ? table : []));

  return awake.map(({ family, name }) => {
    const within = <Part extends Omit<Named, "name">>(part?: Part): Part[] =>
      part?.family === family && part.table === name ? [part] : [];
    const named = entries.flatMap(({ set, map }) => within(set ?? map));
    const sets = new Map(named.map((set) => [`@${set.name}`, set.elem ?? []]));
    const rules = entries.flatMap(({ rule }) => within(rule));
    const rulesOf = Map.groupBy(rules, ({ chain }) => chain);
    const chains = entries
      .flatMap(({ chain }) => within(chain))
      .map((chain) => ({
        name: chain.name,
        policy: chain.hook === "input" || chain.hook === "prerouting" ? chain.policy : undefined,
        rules: (rulesOf.get(chain.name) ?? []).map(({ handle, expr }) => ({
          text: texts.get(`${family} ${name} ${handle}`) ?? `handle ${handle}`,
          verdictOn: (packet: Packet) => verdictOf(expr, packet, sets),
        })),
      }));
    const mayBeOfIptables = rules.every(({ expr }) => expr.some((statement) => Object.hasOwn(statement, "counter")));
    return { program: "nft", name: `${family} ${name}`, families: FAMILIES[family] ?? [], chains, mayBeOfIptables };
  });
}
