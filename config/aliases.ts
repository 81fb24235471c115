// The aliases of a domain, from its settings and its files, as one table.
import { cleanAddress, domainOf } from "./mail-values.ts";
import type { DomainSettings } from "./schema/domain.ts";
import { withoutTokens } from "./secrecy.ts";
import { type Row, readOnce, readTables, type Table, tableOf } from "./table-file.ts";
import { cleanDomain, show } from "./values.ts";

export interface Alias {
  /** With none, the mail is discarded. */
  targets: string[];
  /** For a catch-all: each name goes to the same name in this domain. */
  mirrors?: string;
  /** Where it was written. */
  place: string;
}

/** By `aliasKey`. A catch-all is `*@domain`. */
export type Aliases = Map<string, Alias>;

/** A row in a domain's file that is for another domain. */
interface Stray {
  domain: string;
  file: string;
  place: string;
}

interface AliasTable extends Table<Aliases> {
  strays: Stray[];
}

const DISCARD = /^(\/dev\/null|"\/dev\/null"|:blackhole:)$/;

/** exim_dbmbuild takes 100,000 bytes for a value. */
const MAX_TARGET_BYTES = 99_000;

export const receivesMail = (domain: DomainSettings): boolean => domain.mail === "receive";

/** An address as Exim looks it up. */
export const aliasKey = (address: string): string => address.toLowerCase().replaceAll('"', "");

/** The same name in another domain. */
export function inDomain(key: string, domain: string): string {
  return cleanAddress(`"${key.slice(0, key.lastIndexOf("@"))}"`, domain) as string;
}

function keyOf(written: string, domain: string): string | undefined {
  if (["*", `*@${domain}`, `@${domain}`].includes(written.toLowerCase())) return `*@${domain}`;
  // In /etc/aliases the quotes may enclose the domain too, and in CSV or YAML they are gone already.
  const [, local, rest = ""] = /^([^@]*)(@.*)?$/s.exec(written.replace(/^"([^"]*)"/, "$1")) ?? [];
  const address = cleanAddress(`"${local}"${rest}`, domain);
  return address && domainOf(address) === domain ? aliasKey(address) : undefined;
}

/** The domain of a row that is not this domain's. A Postfix table holds the rows of them all. */
function otherDomainOf({ key, file }: Row, name: string): string | undefined {
  const domain = key.includes("@") ? cleanDomain(domainOf(key)) : undefined;
  return file && domain !== name ? domain : undefined;
}

/** Postfix's virtual table declares a domain by a row with its name, and any text. */
function withoutDeclarations(rows: readonly Row[], name: string): Row[] {
  const domains = new Set([name, ...rows.flatMap((row) => otherDomainOf(row, name) ?? [])]);
  return rows.filter(({ key, values }) => !domains.has(key.toLowerCase()) || values.join().includes("@"));
}

function itemsIn({ values, file, isCsv }: Row): string[] {
  const items = values.flatMap((value) => value.match(/(?:"[^"]*"|[^,;\n])+/g) ?? []).map((item) => item.trim());
  return items.filter(Boolean).flatMap((item) => {
    const inBrackets = /<([^<>]*)>$/.exec(item)?.[1];
    if (inBrackets !== undefined) return inBrackets;
    // Postfix needs no commas. Anywhere else, words with no @ are more likely a person's name.
    const words = item.match(/(?:"[^"]*"|\S)+/g) ?? [];
    const isList = (file && !isCsv) || words.every((word) => word.includes("@"));
    // Sendmail's backslash means the mailbox itself, which is what an alias that names itself gets anyway.
    return (isList ? words : [item]).map((word) => word.replace(/^\\|@localhost$/gi, ""));
  });
}

/** The alias that a row asks for, or what is wrong with it. */
function aliasIn(row: Row, key: string, name: string): Alias | string {
  const { place } = row;
  const items = itemsIn(row);
  if (items.length === 0 && row.isCsv)
    return `${key} leads nowhere in this row. Give it an address, or delete the row.`;
  if (items.length === 0) return `${key} leads nowhere. Give it an address, or /dev/null to discard its mail.`;

  const mirrors = items.length === 1 && items[0]?.startsWith("@") ? cleanDomain(items[0].slice(1)) : undefined;
  if (mirrors) {
    return key.startsWith("*@") ? { targets: [], mirrors, place } : { targets: [inDomain(key, mirrors)], place };
  }

  const wrong = items.findIndex((item) => !DISCARD.test(item) && !cleanAddress(item, name));
  if (wrong < 0) {
    return { targets: items.flatMap((item) => (DISCARD.test(item) ? [] : (cleanAddress(item, name) ?? []))), place };
  }
  // A setting may be a secret, and Pulumi would not know a piece of it for one.
  const isBareWords = !row.file && !/[@|]/.test(items[wrong] ?? "");
  const shown = isBareWords ? `entry ${wrong + 1}` : show(items[wrong]);
  return `${shown} is not a mail address. Put commas between addresses. Pipes, files and :include: are not taken.`;
}

/** Adds a row to `aliases`, or says what is wrong with it. */
function add(aliases: Aliases, row: Row, name: string): string | undefined {
  const key = keyOf(row.key, name);
  if (!key) return `${show(row.key)} is not a name or an address in ${name}.`;
  const alias = aliasIn(row, key, name);
  if (typeof alias === "string") return alias;

  const first = aliases.get(key) ?? alias;
  const targets = [...new Set([...first.targets, ...alias.targets])];
  // Google and databases export a row for each member. In a text file, a second line would not count.
  const isMember = row.isCsv && first.place.startsWith(`${row.file} line `);
  const isRepeat = first.targets.join() === alias.targets.join();
  if (first.mirrors !== alias.mirrors || !(isMember || isRepeat)) {
    return `${key} is also at ${first.place}. Put all its addresses in one place.`;
  }
  if (targets.join(", ").length > MAX_TARGET_BYTES) {
    return `${key} has more than ${MAX_TARGET_BYTES} bytes of addresses. Split them over several aliases.`;
  }
  aliases.set(key, { ...first, targets });
  return undefined;
}

function read({ name, aliases: inline = {}, aliasFiles = [], catchAll }: DomainSettings): AliasTable {
  const { rows: fileRows, faults, emptyFiles } = readTables(aliasFiles);
  const rows: Row[] = [
    ...Object.entries(inline).map(([key, values]) => ({ key, values, place: `aliases.${withoutTokens(key)}` })),
    ...(catchAll ? [{ key: "*", values: catchAll, place: "catchAll" }] : []),
    ...withoutDeclarations(fileRows, name),
  ];

  const aliases: Aliases = new Map();
  const strays: Stray[] = [];
  for (const row of rows) {
    const domain = otherDomainOf(row, name);
    const fault = domain ? undefined : add(aliases, row, name);
    if (domain) strays.push({ domain, file: row.file ?? "", place: row.place });
    if (fault) faults.push(`${row.place}: ${fault}`);
  }
  for (const [file, all] of Map.groupBy(rows, (row) => row.file)) {
    if (!all.every((row) => otherDomainOf(row, name))) continue;
    faults.push(
      `${file} has no row for ${name}. Each row must start with a name in that domain, then give its targets.`,
    );
  }
  return Object.assign(tableOf(aliases, faults, emptyFiles), { strays });
}

export const aliasesOf = readOnce(read);
