// Cloudflare can answer for a name with the addresses of its proxy, which carries the web and no mail.
import ipaddr from "ipaddr.js";
import { note, warning } from "../record.ts";
import type { Outcome, Planning } from "./rule.ts";

/** The IPv4 ranges that Cloudflare publishes for its proxy. */
const PROXY_RANGES = [
  "103.21.244.0/22",
  "103.22.200.0/22",
  "103.31.4.0/22",
  "104.16.0.0/13",
  "104.24.0.0/14",
  "108.162.192.0/18",
  "131.0.72.0/22",
  "141.101.64.0/18",
  "162.158.0.0/15",
  "172.64.0.0/13",
  "173.245.48.0/20",
  "188.114.96.0/20",
  "190.93.240.0/20",
  "197.234.240.0/22",
  "198.41.128.0/17",
].map((range) => ipaddr.IPv4.parseCIDR(range));

const isProxyAddress = (address: string): boolean =>
  PROXY_RANGES.some((range) => ipaddr.IPv4.parse(address).match(range));

const PROXY_NEEDS =
  'At Cloudflare, set the SSL/TLS mode to "Full (strict)", as "Flexible" redirects for ever. Let /.well-known/acme-challenge/ through without "Always Use HTTPS", or the server gets no certificate.';

/**
 * A site's name stays behind the proxy if its owner put it there.
 * @param point Plans the name's addresses.
 */
export async function keepProxy(name: string, { dns }: Planning, point: () => Promise<Outcome>): Promise<Outcome> {
  const location = await dns.locate(name);
  if (location.publisher !== "cloudflare") return point();

  const { served, isProxied } = await dns.read(name, "A", location);
  if (!location.managed && served.length > 0 && served.every(isProxyAddress)) {
    const message = `${name} is proxied by Cloudflare, so public DNS does not show where it leads.`;
    return { findings: [note(message, "`pulumi preview` reads the zone itself.")] };
  }

  const outcome = await point();
  const desired = outcome.desired?.map((set) => ({ ...set, proxied: isProxied ?? false }));
  if (!isProxied) return { ...outcome, desired };
  const isMoving = outcome.desired?.some(({ type, values }) => type === "A" && !served.includes(values[0] ?? ""));
  const finding = (isMoving ? warning : note)(`${name} is proxied by Cloudflare, and stays so.`, PROXY_NEEDS);
  return {
    ...outcome,
    desired,
    findings: [...(outcome.findings ?? []), { ...finding, ...(isMoving && { transient: true }) }],
  };
}
