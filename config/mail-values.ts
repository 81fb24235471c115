// The kinds of value that only mail settings have.
import ipaddr from "ipaddr.js";
import type { z } from "zod";
import { cleanDomain, cleanEmail, cleanIp, secret, textAs } from "./values.ts";

const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
// RFC 5322 §3.2.3, less what old mail systems route by (% !) and what starts a pipe or a file (| /).
const DOT_ATOM = /^[\w$&'+=?^`{}~-][\w#$&'+=?^`{}~-]*(\.[\w#$&'+=?^`{}~-]+)*$/;
const QUOTED = /^"([\w#$&'+=?^`{}~,:;()<> .-]+)"$/;

export const matching = (what: string, pattern: RegExp): z.ZodType<string, unknown> =>
  textAs(what, (value) => (pattern.test(value.toLowerCase()) ? value.toLowerCase() : undefined));

/** Free text. It reaches Exim through a table, where a line break would start another row. */
export const line = textAs("one line of text", (value) => (/[\p{Cc}\p{Zl}\p{Zp}]/u.test(value) ? undefined : value));

export const password = secret.refine(
  (value) => !/\p{Cc}/u.test(value) && Buffer.byteLength(value) <= 256,
  "must be one line of at most 256 bytes, with no final line break.",
);

/** Seconds. */
export const duration = textAs("a time, such as 30s, 15m, 2h or 5d", (value) => {
  const [, amount, unit] = /^(\d{1,6})\s*([smhdw])$/.exec(value.toLowerCase()) ?? [];
  const seconds = Number(amount) * SECONDS[unit as keyof typeof SECONDS];
  return seconds > 0 && seconds <= 366 * SECONDS.d ? seconds : undefined;
});

export const decimal = textAs("a number from 0.1 to 999, with at most one decimal", (value) =>
  /^\d{1,3}(\.\d)?$/.test(value) && Number(value) > 0 ? Number(value) : undefined,
).meta({ type: ["number", "string"] });

export const headerName = textAs("a header's name, such as X-Mailer", (value) =>
  /^([a-z][a-z0-9-]{0,75}):?$/.exec(value.toLowerCase())?.at(1),
);

/** An address, or a bare name in `domain`. The name is in quotes only if it needs them. */
export function cleanAddress(value: string, domain?: string): string | undefined {
  const [, written = "", place = domain] = /^("[^"]*"|[^@]*)(?:@(.*))?$/s.exec(value) ?? [];
  const inner = QUOTED.exec(written)?.[1];
  const local = inner !== undefined && DOT_ATOM.test(inner) ? inner : written;
  const name = place === domain ? domain : cleanDomain(place ?? "");
  return name && local.length <= 64 && (inner || DOT_ATOM.test(local)) ? `${local}@${name}` : undefined;
}

/** `name@domain`, or `*@domain` for a whole domain, however that was written. */
export function cleanSender(value: string): string | undefined {
  const whole = cleanDomain(value.replace(/^\*?@/, ""));
  return whole ? `*@${whole}` : cleanEmail(value)?.toLowerCase();
}

export const SENDER = "a mail address or a domain";
export const sender = textAs(SENDER, cleanSender);

export const domainPattern = textAs("a domain, or *.example.com for the names below it", (value) => {
  const name = cleanDomain(value.replace(/^\*\./, ""));
  return name && (value.startsWith("*.") ? `*.${name}` : name);
});

export function cleanNetwork(value: string): string | undefined {
  const [, written = "", bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(value) ?? [];
  const address = cleanIp(written);
  if (!address || address.includes(":") !== written.includes(":")) return undefined;
  const most = address.includes(":") ? 128 : 32;
  return Number(bits ?? most) <= most ? `${address}/${Number(bits ?? most)}` : undefined;
}

export const NETWORK = "an IP address or a range, such as 198.51.100.0/24";
export const network = textAs(NETWORK, cleanNetwork);

const PRIVATE = ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"].map((range) => ipaddr.parseCIDR(range));

/** Whether one organisation can be expected to hold all of the range. */
export function isNarrow(range: string): boolean {
  const [address, bits] = ipaddr.parseCIDR(range);
  // This one holds every IPv4 address, written as IPv6.
  if (address.kind() === "ipv6" && ipaddr.parse("::ffff:0:0").match(address, bits)) return false;
  const isPrivate = PRIVATE.some(
    ([block, size]) => block.kind() === address.kind() && bits >= size && address.match(block, size),
  );
  return isPrivate || bits >= (address.kind() === "ipv4" ? 24 : 48);
}

export const domainOf = (address: string): string => address.slice(address.lastIndexOf("@") + 1);
