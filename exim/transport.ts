// Exim's generic transport options, for routes and mailboxes alike.
import type { TransportSettings } from "../config/schema/mail-transport.ts";
import { optionLines, storedValue } from "./sections.ts";

export interface TransportOptions {
  lines: string[];
  values: Record<string, string>;
}

function rewriteRule({ from, to }: { from: string; to: string }): string {
  return `${from} ${to.replace("*", from.startsWith("*") ? "$1" : from.slice(0, from.indexOf("@")))}`;
}

/** Bounces have no sender and must keep none, or they could bounce in turn. */
function returnPathOf(address: string | undefined, verp: boolean | undefined): string | undefined {
  if (!address && !verp) return undefined;
  const base = address ?? "$return_path";
  const encoded = `\${quote_local_part:\${local_part:${base}}+$local_part=$domain}@\${domain:${base}}`;
  return `\${if def:return_path{${verp ? encoded : base}}fail}`;
}

export function transportOptions(name: string, settings: TransportSettings): TransportOptions {
  const { addHeaders = [], removeHeaders = [], rewriteHeaders = [], filter, returnPath, verp, options = {} } = settings;
  const values: Record<string, string> = {};
  function stored(key: string, value: string): string {
    values[`${name}.${key}`] = value;
    return storedValue(`${name}.${key}`);
  }

  const { current_directory, home_directory } = options;
  const lines = [
    ...addHeaders.map((header, index) => `headers_add = ${stored(`header.${index}`, header)}`),
    ...optionLines({
      headers_remove: removeHeaders.join(" : ") || undefined,
      headers_rewrite: rewriteHeaders.map(rewriteRule).join(" : ") || undefined,
      return_path: returnPathOf(returnPath && stored("return-path", returnPath), verp),
      max_rcpt: verp ? 1 : undefined,
      message_size_limit: settings.sizeLimit,
      // Exim splits the line into arguments first, and then expands each.
      transport_filter: filter?.command.map((word, index) => stored(`filter.${index}`, word)).join(" "),
      transport_filter_timeout: filter && `${filter.timeout}s`,
      ...options,
      current_directory: current_directory && stored("current-directory", current_directory),
      home_directory: home_directory && stored("home-directory", home_directory),
    }),
  ];
  return { lines, values };
}
