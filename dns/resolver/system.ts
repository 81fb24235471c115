// The resolvers of the machine that runs mailstead.
import dns from "node:dns";
import { existsSync, readFileSync } from "node:fs";
import { type NameServer, parseNameServer } from "../../config/schema/settings.ts";

const STUB = "127.0.0.53";

const parsed = (servers: readonly string[]): NameServer[] => servers.flatMap((server) => parseNameServer(server) ?? []);

/**
 * systemd-resolved's stub answers for any name in /etc/hosts, and says that it has no MX and no TXT. A plan that
 * believed this would replace the domain's real records, so the servers behind the stub are asked.
 * @param upstreamFile Where systemd-resolved lists those.
 */
export function systemServers(
  listed = dns.getServers(),
  upstreamFile = "/run/systemd/resolve/resolv.conf",
): NameServer[] {
  if (!listed.includes(STUB) || !existsSync(upstreamFile)) return parsed(listed);
  const upstream = parsed(readFileSync(upstreamFile, "utf8").match(/(?<=^nameserver )\S+/gm) ?? []);
  return upstream.length > 0 ? upstream : parsed(listed);
}
