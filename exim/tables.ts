// The lookup tables of a release. Exim reads them at each use, so changing one needs no reload.
import { receivesMail } from "../config/aliases.ts";
import { blockedHosts, blockedSenders } from "../config/blocklists.ts";
import { directoryOf } from "../config/directory.ts";
import { domainOf } from "../config/mail-values.ts";
import type { Settings } from "../config/schema/settings.ts";
import { digestOf } from "../host/release.ts";
import { linesOf } from "../host/templates.ts";
import { NO_MOVES } from "./moves.ts";
import { routesOf } from "./routes.ts";
import { answersStrangers, type MailServer } from "./server.ts";

export interface TableFile {
  path: string;
  content: string;
}

type Row = readonly [key: string, value: string];

function rowsText(rows: readonly Row[]): string {
  return linesOf(rows.map(([key, value]) => `${/[\s:]/.test(key) ? `"${key}"` : key}: ${value}`).sort());
}

export const table = (name: string, rows: readonly Row[]): TableFile => ({
  path: `tables/${name}`,
  content: rowsText(rows),
});

function nameTable(name: string, keys: readonly string[]): TableFile {
  const rows = keys.map((key): Row => [key, "yes"]);
  return table(name, rows);
}

/** An address to a line, as exim_dbmbuild limits the length of each. */
const targetsText = (targets: readonly string[]): string => targets.join(",\n  ") || ":blackhole:";

/** The tables that can be long. */
function sourcesOf(settings: Settings): Record<string, string> {
  const listed = ({ entries }: { entries: string[] }): string => rowsText(entries.map((entry) => [entry, "yes"]));
  return {
    aliases: rowsText([...directoryOf(settings).aliases].map(([key, { targets }]) => [key, targetsText(targets)])),
    "blocked-senders": listed(blockedSenders(settings.inbound)),
    "blocked-hosts": listed(blockedHosts(settings.inbound)),
  };
}

function receivingTables({ settings, moves = NO_MOVES }: MailServer): TableFile[] {
  const sources = sourcesOf(settings);
  const folderOf = (address: string): string => address.split("@").reverse().join("/");
  return [
    ...Object.entries(sources).map(([name, content]) => ({ path: `sources/${name}`, content })),
    // Ranges cannot be looked up by key, so blocked hosts stay text.
    table(
      "databases",
      ["aliases", "blocked-senders"].map((name) => [name, digestOf(sources[name] as string)]),
    ),
    nameTable(
      "domains",
      settings.domains.filter(receivesMail).map(({ name }) => name),
    ),
    nameTable("arriving", moves.arriving),
    nameTable("leaving", moves.leaving),
    table(
      "mailboxes",
      settings.mailboxes.map(({ address, quota = 0 }) => [address, `folder=${folderOf(address)} quota=${quota}`]),
    ),
  ];
}

export function tablesOf(server: MailServer): TableFile[] {
  const { settings, logins } = server;
  const senders = logins.flatMap(({ name, sendAs }) => sendAs.map((sender): Row => [`${name} ${sender}`, "yes"]));
  // The signer is chosen from the headers as they came, so it has to know what they will become.
  const rewrites = routesOf(settings).flatMap(({ signed, transport }) =>
    (transport.rewriteHeaders ?? []).map(({ from, to }): Row => [`${signed} ${from}`, domainOf(to)]),
  );
  return [
    ...(answersStrangers(server) ? receivingTables(server) : [table("databases", [])]),
    ...(senders.length > 0 ? [table("senders", senders)] : []),
    ...(rewrites.length > 0 ? [table("rewrites", rewrites)] : []),
  ];
}
