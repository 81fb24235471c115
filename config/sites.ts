// The websites that follow from the settings, with their names and places.
import { createHash } from "node:crypto";
import { getDomain } from "tldts";
import type { DomainSettings } from "./schema/domain.ts";
import type { GhostSettings } from "./schema/ghost.ts";
import type { Settings } from "./schema/settings.ts";
import type { SiteSettings } from "./schema/web.ts";

export interface Site extends SiteSettings {
  domain: string;
  /** The name that serves the site. */
  name: string;
  /** The name that redirects to it. */
  alias?: string;
  adminName?: string;
}

export type Blog = Site & { ghost: GhostSettings };

export const isRegistered = (name: string): boolean => getDomain(name, { allowPrivateDomains: true }) === name;

export function siteOf({ name: domain, site }: DomainSettings): Site | undefined {
  if (!site) return undefined;
  const www = site.www ?? (isRegistered(domain) && "redirect");
  const [name, alias] = www === "main" ? [`www.${domain}`, domain] : [domain, www ? `www.${domain}` : undefined];
  const admin = site.ghost?.admin;
  return { ...site, domain, name, alias, adminName: admin && (admin.includes(".") ? admin : `${admin}.${domain}`) };
}

export function namesOf({ name, alias, adminName }: Site): string[] {
  return [name, alias ?? [], adminName ?? []].flat();
}

/** Sorted, so that the order of the domains changes nothing on the server. */
export function sitesOn(hostname: string, { domains, hosts }: Settings): Site[] {
  return domains
    .flatMap((domain) => siteOf(domain) ?? [])
    .filter((site) => (site.host ?? hosts[0]?.hostname) === hostname)
    .sort((a, b) => (a.domain < b.domain ? -1 : 1));
}

export const isBlog = (site: Site): site is Blog => site.ghost !== undefined;

export const blogsOn = (hostname: string, settings: Settings): Blog[] => sitesOn(hostname, settings).filter(isBlog);

/** Depends on the domain alone, so that adding a site moves no other. It lies below Linux's ephemeral ports. */
export function ghostPort({ domain, ghost }: Blog): number {
  return ghost.port ?? 20_000 + (createHash("sha256").update(domain).digest().readUInt32BE() % 10_000);
}
