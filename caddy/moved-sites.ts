// What a host answers for a site that has moved to another host of the stack, while DNS still sends visitors to it.
import type { HostAddresses } from "../config/hosts.ts";
import { namesOf, type Site } from "../config/sites.ts";
import { templatesIn } from "../host/templates.ts";
import { siteBlocks } from "./sites.ts";

const templates = templatesIn(new URL("templates/", import.meta.url));

/** The script for a new server that a host's names have just moved to. */
export const ARRIVAL = new URL("arrival.sh", import.meta.url);

/** @param release The folder of the live release. */
export function movedSiteBlocks(site: Site, { ipv4: address }: HostAddresses, release: string): string[] {
  const names = namesOf(site);
  const challenges = names.map((name) => templates.text("moved-challenges.caddy", { name, address }));
  // Files and redirects are the same on any host. A blog or an application runs on one.
  if (site.static || site.redirect) return [...challenges, ...siteBlocks(site, release)];
  return [...challenges, ...names.map((name) => templates.text("moved-site.caddy", { name, address }))];
}
