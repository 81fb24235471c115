// The lists of places that DMARC and TLS-RPT reports go to: "mailto:a@example.com,https://example.net/reports".
import { unescape as percentDecoded } from "node:querystring";
import { cleanDomain } from "../config/values.ts";

/** RFC 3986, less the comma, the semicolon and the exclamation mark, which these lists want encoded. */
const URI = /^[a-z][a-z0-9+.-]*:(?:[\w.~:/?#[\]@$&'()*+=-]|%[0-9a-f]{2})*$/i;

export const isUri = (entry: string): boolean => URI.test(entry);

export const entriesIn = (list: string | undefined): string[] => list?.split(/[ \t]*,[ \t]*/) ?? [];

export const mailtoList = (addresses: readonly string[]): string => addresses.map((to) => `mailto:${to}`).join(",");

/** The address of a mailto: URI (RFC 6068), in lower case. */
export function mailboxIn(uri: string): { local: string; host: string } | undefined {
  const [, address = ""] = /^mailto:([^?]*)/i.exec(uri) ?? [];
  const [, local, domain = ""] = /^(.+)@([^@]+)$/.exec(percentDecoded(address).toLowerCase()) ?? [];
  const host = cleanDomain(domain);
  return local && host ? { local, host } : undefined;
}

/** The same for two lists that reach the same places. */
export function destinations(uris: readonly string[]): string[] {
  const spelled = uris.map((uri) => {
    const mailbox = mailboxIn(uri);
    return mailbox ? `mailto:${mailbox.local}@${mailbox.host}` : (URL.parse(uri)?.href ?? uri);
  });
  return [...new Set(spelled)].sort();
}

/** Gives bare addresses their mailto:, and takes out stray spaces. */
export function mendList(list: string): string {
  const entries = list.replace(/:\s+/g, ":").split(/[\s,]+/);
  const filled = entries.filter((entry) => entry !== "");
  return filled.map((entry) => (/^[^:]+@/.test(entry) ? `mailto:${entry}` : entry)).join(",");
}
