// Blocked hosts and senders, from the settings and their files.
import { isIPv4 } from "node:net";
import ipaddr from "ipaddr.js";
import { cleanAddress, cleanNetwork, cleanSender, NETWORK, SENDER } from "./mail-values.ts";
import type { Settings } from "./schema/settings.ts";
import { type Row, readOnce, readTables, type Table, tableOf } from "./table-file.ts";
import { cleanDomain, show } from "./values.ts";

type List = Table<string[]>;

/** What follows the entry in a Postfix access table, if that refuses the mail. */
const REFUSAL = /\s(reject|discard|5\d\d)(\s.*)?$/i;

function entriesIn({ key, isCsv }: Row): string[] {
  const [, inBrackets] = /^[^<>@]*<([^<>]*)>$/.exec(key) ?? [];
  if (inBrackets) return [inBrackets];
  const line = isCsv ? key : key.replace(REFUSAL, "").replace(/;\s*(SBL\d+)?$|\s;.*/, "");
  return line.match(/[^\s,;]+/g) ?? [""];
}

/** Also as Postfix and old lists write one: [2001:db8::]/48, 198.51.100, 198.51.100.* or with a netmask. */
function cleanListedNetwork(entry: string): string | undefined {
  const [, start] = /^(\d+\.\d+\.\d+)(\.\*)?$/.exec(entry) ?? [];
  if (start) return cleanNetwork(`${start}.0/24`);
  const [, address, mask = ""] = /^(.*)\/([\d.]{7,})$/.exec(entry) ?? [];
  if (isIPv4(mask)) return cleanNetwork(`${address}/${ipaddr.IPv4.parse(mask).prefixLengthFromSubnetMask()}`);
  return cleanNetwork(entry.replace(/^\[(.*)\]/, "$1"));
}

/** `*.example.com` stands for that domain and the names below it, as a domain does in a Postfix table. */
function cleanListedSender(entry: string, { key }: Row): string | undefined {
  const domain = cleanDomain(entry.replace(/^\*?\./, ""));
  if (domain && (/^\*?\./.test(entry) || REFUSAL.test(key))) return `*.${domain}`;
  // Strangers use more characters in their names than the stack's own addresses may.
  return cleanSender(entry) ?? (entry.includes('"') ? undefined : cleanAddress(entry)?.toLowerCase());
}

const allows = ({ key, values, isCsv }: Row): boolean =>
  (isCsv ? values : key.split(/\s+/).slice(1, 2)).some((word) => /^(ok|dunno|permit|allow(ed)?|accept)$/i.test(word));

type Cleaner = (entry: string, row: Row) => string | undefined;

function read(inline: string[], files: string[], what: string, clean: Cleaner): List {
  const { rows, faults, emptyFiles } = readTables(files, true);
  const entries = new Set(inline);
  for (const row of rows) {
    const cleaned = entriesIn(row).map((entry) => clean(entry, row));
    const fault = (message: string): number => faults.push(`${row.place}: ${message}`);
    if (allows(row)) fault("it allows the mail, and this list can only block. Delete the whole row.");
    else if (cleaned.includes(undefined)) fault(`${show(row.key)} is not ${what}. Correct or delete the row.`);
    else for (const entry of cleaned) entries.add(entry as string);
  }
  return tableOf([...entries], faults, emptyFiles);
}

export const blockedHosts = readOnce((inbound: Settings["inbound"]) =>
  read(inbound.blockedHosts, inbound.blockedHostFiles, NETWORK, cleanListedNetwork),
);

export const blockedSenders = readOnce((inbound: Settings["inbound"]) =>
  read(inbound.blockedSenders, inbound.blockedSenderFiles, SENDER, cleanListedSender),
);
