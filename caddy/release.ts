import { addressesOf, firstHost, type HostAddresses, isFirstHost } from "../config/hosts.ts";
import { mailName } from "../config/names.ts";
import type { Settings } from "../config/schema/settings.ts";
import { namesOf, type Site, siteOf, sitesOn } from "../config/sites.ts";
import { policyHost } from "../dns/mta-sts.ts";
import type { Plan } from "../dns/record.ts";
import { PATHS } from "../host/paths.ts";
import { livePath, type Release, type ReleaseFile } from "../host/release.ts";
import type { Placement } from "../host/service.ts";
import { linesOf, templatesIn } from "../host/templates.ts";
import { type MovedSite, movedSiteBlocks } from "./moved-sites.ts";
import { siteBlocks } from "./sites.ts";
import { staticFiles } from "./static-files.ts";

const SERVICE = "caddy";

const DEFAULT_DIRECTORIES = ["https://acme-v02.api.letsencrypt.org/directory", "https://acme.zerossl.com/v2/DV90"];

const templates = templatesIn(new URL("templates/", import.meta.url));
const release = livePath(SERVICE);

/** The folder in which Caddy keeps what an authority issued. */
function issuerFolder(directory: string): string {
  const { host, pathname } = new URL(directory);
  const parts = [...host.split(":"), ...pathname.split("/")].filter((part) => part !== "");
  return parts.join("-").replace(/[^\w@.-]/g, "");
}

const list = (name: string, lines: readonly string[]): ReleaseFile => ({
  path: `lists/${name}`,
  content: linesOf(lines),
});

/** The sites that DNS may still send to this host, though another serves them now. */
function sitesMovedFrom(hostname: string, { domains }: Settings, { held }: Plan): MovedSite[] {
  const moved = new Map(held?.sites.filter((site) => site.hostname === hostname).map((site) => [site.domain, site]));
  return domains
    .flatMap((domain) => (moved.has(domain.name) && siteOf(domain)) || [])
    .map((site) => ({ ...site, keepsUpstream: moved.get(site.domain)?.keepsUpstream }))
    .sort((a, b) => (a.domain < b.domain ? -1 : 1));
}

/** @param hosts All of the stack's servers. */
export function caddyRelease(
  settings: Settings,
  host: HostAddresses,
  plan: Plan,
  hosts: readonly HostAddresses[] = [host],
): Release {
  const { acme, contact, prefix } = settings;
  const isFirst = isFirstHost(settings, host.hostname);
  const hostnames = settings.hosts.map(({ hostname }) => hostname);
  const aliases = isFirst ? settings.domains.flatMap((domain) => mailName(domain, prefix) ?? []) : [];
  const heldNames = plan.held?.names.flatMap((held) => (held.hostname === host.hostname ? held.name : [])) ?? [];
  const otherNames = [...aliases.filter((name) => !hostnames.includes(name)), ...heldNames].sort();
  // The host's own name comes first: its certificate is the one for clients that name none.
  const mailNames = [...new Set([host.hostname, ...otherNames])];
  const policies = plan.domains
    .filter(({ name }) => isFirst || heldNames.includes(policyHost(name)))
    .flatMap(({ name, mtaStsPolicy }) => (mtaStsPolicy ? { domain: name, policy: mtaStsPolicy } : []))
    .sort((a, b) => (a.domain < b.domain ? -1 : 1));

  const websites = sitesOn(host.hostname, settings);
  const moved = sitesMovedFrom(host.hostname, settings, plan);
  const newHome = (site: Site): HostAddresses =>
    hosts.find(({ hostname }) => hostname === site.host) ?? firstHost(hosts);
  const webNames = new Set([...websites, ...moved].flatMap(namesOf));
  const mailBlocks = new Map([
    // A website at a mail name gets the same certificate.
    ...mailNames
      .filter((name) => !webNames.has(name))
      .map((name) => [name, templates.text("mail-name.caddy", { name })] as const),
    ...policies.map(({ domain }) => {
      const name = policyHost(domain);
      return [name, templates.text("mta-sts.caddy", { name, domain, release })] as const;
    }),
  ]);
  const account = {
    contact,
    acmeDirectory: acme.directory ? `acme_ca ${acme.directory}` : "",
    acmeRoot: acme.rootCertificate ? `acme_ca_root ${release}/lists/acme-root.pem` : "",
  };
  const caddyfile = templates.text("Caddyfile", {
    ...account,
    sites: [
      ...mailBlocks.values(),
      ...websites.flatMap((site) => siteBlocks(site, release)),
      ...moved.flatMap((site) => movedSiteBlocks(site, newHome(site), release)),
      ...(isFirst && settings.caddy ? [`# From the setting caddy\n${settings.caddy}`] : []),
    ].join("\n"),
  });

  return {
    service: SERVICE,
    packages: ["caddy", "openssl", "ca-certificates"],
    files: [
      { path: "Caddyfile", content: caddyfile },
      templates.script("steps"),
      templates.script("certificates"),
      templates.script("nudge"),
      templates.script("rekey"),
      { path: "rekey.caddy", content: templates.text("rekey.caddy", account) },
      templates.unit("caddy-override.conf", "caddy.service.d/mailstead.conf"),
      { path: "system/etc/sysctl.d/60-mailstead-caddy.conf", content: templates.text("sysctl.conf") },
      templates.unit("mailstead-certificates.service"),
      templates.unit("mailstead-certificates.timer"),
      list("names", [...mailBlocks.keys(), ...webNames]),
      list("mail-names", mailNames),
      list("addresses", addressesOf(host)),
      list("issuers", (acme.directory ? [acme.directory] : DEFAULT_DIRECTORIES).map(issuerFolder)),
      ...(acme.rootCertificate ? [list("acme-root.pem", [acme.rootCertificate])] : []),
      ...policies.map(({ domain, policy }) => ({ path: `mta-sts/${domain}.txt`, content: policy })),
    ],
    bulk: [...websites, ...moved].flatMap(staticFiles),
  };
}

interface Inputs extends Placement {
  addresses: HostAddresses;
  hosts: readonly HostAddresses[];
  plan: Plan;
}

export const CADDY = {
  name: SERVICE,
  listens: () => ({ unit: "caddy.service", ports: [80, 443] }),
  claim: new URL("claim.sh", import.meta.url),
  data: [{ path: PATHS.CADDY_STORE, owner: "caddy" }],
  release: ({ settings, addresses, plan, hosts }: Inputs): Release => caddyRelease(settings, addresses, plan, hosts),
};
