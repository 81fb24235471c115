import type { DnsHost, HostZone, SetContent } from "../../../dns/hosts/adapter.ts";
import type { RecordType } from "../../../dns/record.ts";

export const OLD_SPF = '"v=spf1 include:_spf.google.com ~all"';
export const NEW_SPF = '"v=spf1 ip4:192.0.2.10 include:_spf.google.com -all"';
export const SITE_TOKEN = '"google-site-verification=abc"';

/** Reads a set and replaces it, as the provider does. Returns what undoes that. */
export async function change(host: DnsHost, zone: HostZone, key: string, content: Partial<SetContent>) {
  const [name, type] = key.split(" ") as [string, RecordType];
  const before = await host.readSet(zone, { name, type });
  await host.replaceSet(zone, before, { name, type, ttl: before?.ttl ?? 300, rrdatas: [], ...content });
  // The state holds it as JSON.
  const original = JSON.parse(JSON.stringify({ ...before, handle: undefined }));
  return () => change(host, zone, key, original);
}
