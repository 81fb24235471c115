// What a host answers for a site that has moved to another host of the stack, while DNS still sends visitors to it.
import type { HostAddresses } from "../config/hosts.ts";
import { namesOf, type Site } from "../config/sites.ts";
import { templatesIn } from "../host/templates.ts";
import { routesOf, siteBlocks } from "./sites.ts";

const templates = templatesIn(new URL("templates/", import.meta.url));

/** The script for a server that names have just moved to. */
export const ARRIVAL = new URL("arrival.sh", import.meta.url);

export interface MovedSite extends Site {
  /** Its application or blog is the one that it had on this host. */
  keepsUpstream?: boolean;
}

/** The owner's directives may guard the site, and do not apply among the routes for errors. */
function fallback(site: MovedSite, release: string): string {
  if (!site.keepsUpstream || site.directives) return "";
  const routes = routesOf(site, release).join("\n").trimEnd().replaceAll("\n", "\n\t");
  return templates.text("moved-fallback.caddy", { routes }).trimEnd().replaceAll("\n", "\n\t");
}

/** @param release The folder of the live release. */
export function movedSiteBlocks(site: MovedSite, { ipv4: address }: HostAddresses, release: string): string[] {
  const names = namesOf(site);
  const challenges = names.map((name) => templates.text("moved-challenges.caddy", { name, address }));
  // Files and redirects are the same on any host. A blog or an application runs on one.
  if (site.static || site.redirect) return [...challenges, ...siteBlocks(site, release)];

  const blocks = names.map((name) =>
    name === site.alias
      ? templates.text("alias.caddy", { alias: name, name: site.name })
      : templates.text("moved-site.caddy", { name, address, fallback: fallback(site, release) }),
  );
  return [...challenges, ...blocks];
}
