// Reads what iptables-save and its kin print.
import { type Chain, isNamed, isWithin, type Packet, type Rule, type Table, type Verdict } from "./ruleset.ts";

interface Option {
  name: string;
  values: string[];
  negated: boolean;
}

/** These are no conditions, or hold for a caller who is within every limit. */
const HARMLESS = /^(-m|--comment|--reject-with|--limit.*|--hashlimit-(?!above).*|--connlimit-(?!above).*)$/;
const VERDICTS: Record<string, Verdict> = { ACCEPT: "accept", DROP: "drop", REJECT: "drop", RETURN: "return" };

function optionsIn(line: string): Option[] {
  const words = line.match(/"(?:\\.|[^"\\])*"|\S+/g) ?? [];
  const options: Option[] = [];
  for (const [index, word] of words.entries()) {
    if (word.startsWith("-")) options.push({ name: word, values: [], negated: words[index - 1] === "!" });
    else if (word !== "!") options.at(-1)?.values.push(word);
  }
  return options;
}

function hasPort(list: string, port: number): boolean {
  return list.split(",").some((range) => {
    const [first, last = first] = range.split(":");
    return port >= Number(first) && port <= Number(last);
  });
}

/** Nothing if the option is not understood. */
function holds({ name, values: [value = "", second] }: Option, packet: Packet): boolean | undefined {
  switch (name) {
    case "-p":
      return value === "tcp" || value === "6";
    case "-i":
      return isNamed(packet.device, value, "+");
    case "-d":
      return isWithin(packet.address, value);
    case "--dport":
    case "--dports":
    case "--ports":
      return hasPort(value, packet.port);
    case "--state":
    case "--ctstate":
      return value.split(",").includes("NEW");
    case "--tcp-flags":
      return second === (value.includes("SYN") ? "SYN" : "NONE");
    case "--dst-type":
      return value.split(",").includes("LOCAL");
    case "-s":
    case "--src-range":
    case "--match-set":
      return false;
    default:
      return undefined;
  }
}

function ruleIn(text: string): Rule {
  const options = optionsIn(text).slice(1);
  const target = options.find(({ name }) => name === "-j" || name === "-g");
  const conditions = options.filter((option) => option !== target && !HARMLESS.test(option.name));
  const chain = target?.values[0] ?? "";
  // A target such as LOG is like a chain with no rules.
  const verdict = Object.hasOwn(VERDICTS, chain) ? VERDICTS[chain] : { chain, returns: target?.name !== "-g" };
  return {
    text,
    verdictOn: (packet) =>
      conditions.every((option) => holds(option, packet) === !option.negated) ? verdict : undefined,
  };
}

/** @param program Such as iptables-nft or ip6tables-legacy. */
export function iptablesTables(program: string, saved: readonly string[]): Table[] {
  const tables: Table[] = [];
  for (const line of saved) {
    const [first = "", second] = line.split(" ");
    const chains: Chain[] = tables.at(-1)?.chains ?? [];
    if (first.startsWith("*")) {
      tables.push({ program, name: first.slice(1), families: [program.startsWith("ip6") ? 6 : 4], chains: [] });
    } else if (first.startsWith(":")) {
      const policy = second === "DROP" ? "drop" : "accept";
      chains.push({ name: first.slice(1), rules: [], ...(/^:(PREROUTING|INPUT)$/.test(first) && { policy }) });
    } else if (first === "-A") {
      chains.find(({ name }) => name === second)?.rules.push(ruleIn(line));
    }
  }
  return tables;
}
