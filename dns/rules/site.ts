import { firstHost } from "../../config/hosts.ts";
import { ghostPort, isBlog, namesOf, type Site, siteOf } from "../../config/sites.ts";
import { handOver, pointAt } from "./addresses.ts";
import { caaFindings } from "./caa.ts";
import { keepProxy } from "./proxy.ts";
import { combine, type Outcome, type Planning, type Rule } from "./rule.ts";

/** Notes the site's upstream while it stays on its host, so that a move can tell whether that changes too. */
function noteUpstream(site: Site, isMoving: boolean, { holds }: Planning): Outcome & { isUnchanged: boolean } {
  const value = isBlog(site) ? `${ghostPort(site)}` : site.proxy;
  const before = holds.before("upstream", site.domain);
  const now = value === undefined ? [] : [{ kind: "upstream", name: site.domain, value, seconds: 0 } as const];
  return { holds: isMoving ? before : now, isUnchanged: before.some((note) => note.value === value) };
}

export const siteRule: Rule = async (domain, planning) => {
  const site = siteOf(domain);
  if (!site) return {};
  const host = planning.hosts.find(({ hostname }) => hostname === site.host) ?? firstHost(planning.hosts);
  const names = namesOf(site);

  const point = async (name: string): Promise<Outcome> => {
    const { alias } = await planning.dns.read(name, "A");
    // The usual CNAME from www to the domain follows wherever the domain is pointed.
    if (alias && names.includes(alias)) return { findings: await caaFindings(name, planning) };
    return keepProxy(name, planning, () => pointAt(name, host, planning));
  };
  const move = await handOver(names, host, planning);
  const upstream = noteUpstream(site, move.hostnames.length > 0, planning);
  const kept = upstream.isUnchanged && { keepsUpstream: true as const };
  const sites = move.hostnames.map((hostname) => ({ domain: domain.name, hostname, ...kept }));
  const pointed = combine(await Promise.all(names.map(point)));
  // The old host serves the site until the new one does.
  const wasAt = planning.dns.claimsOn(site.name, "A").flatMap((claim) => claim.written);
  const afterHosts = sites.length > 0 || (planning.hosts.length > 1 && wasAt.some((address) => address !== host.ipv4));
  const desired = pointed.desired?.map((set) => (afterHosts ? { ...set, afterHosts } : set));
  return combine([{ ...pointed, desired }, { ...move, sites }, upstream]);
};
