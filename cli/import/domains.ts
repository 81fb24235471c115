// wolfcraig's domains as ours, with the choices that it made for all of them.

import { ExplainedError } from "../../config/messages.ts";
import { closest } from "../../config/names.ts";
import { type Finding, warning } from "../../dns/record.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { notedDns } from "../init/dns-hosts.ts";
import { explained, noted, Secret } from "../init/stack-draft.ts";
import { describeSurvey, surveyDomain } from "../init/survey.ts";
import { adoptedGhost, hostOf } from "./blog.ts";
import { type OldPolicy, readOldPolicy } from "./old-policy.ts";
import { keyFileOf, WOLFMAIL, type Wolfcraig, type WolfDomain } from "./wolfcraig-files.ts";
import type { OldServer } from "./wolfcraig-server.ts";

export interface Conversion {
  wolfcraig: Wolfcraig;
  /** Missing if the server was not read. */
  server?: OldServer;
  /** The server's public address, if it is known. */
  ipv4?: string;
  resolver: Resolver;
}

interface Converted {
  settings: object;
  findings: Finding[];
}

/** As wolfcraig has it, so that the PTR record stays right: the first entry decides on the prefix. */
export function hostnameOf({ domains }: Wolfcraig): string {
  const [first] = domains as [WolfDomain];
  const primary = domains.find(({ mail }) => mail);
  return first.mailsubdomain || !primary ? `${WOLFMAIL}.${(primary ?? first).domain}` : primary.domain;
}

/** The old Caddy stops, so a policy that it served must be served by ours. */
function mtaStsAfter({ isAnnounced, addresses, mode, maxAgeDays }: OldPolicy, ipv4?: string): unknown {
  const isElsewhere = ipv4 !== undefined && addresses.length > 0 && !addresses.includes(ipv4);
  if (isElsewhere) return noted({ mode: "none" }, "another server has its policy");
  if (!isAnnounced) return undefined;
  return noted({ mode: mode ?? "testing", maxAgeDays }, "served from here, and lists the real MX");
}

async function mailPart({ domain, mail, mailsubdomain }: WolfDomain, conversion: Conversion): Promise<Converted> {
  if (!mail) return { settings: { mail: "none" }, findings: [] };
  const { wolfcraig, server, ipv4, resolver } = conversion;
  const policy = await readOldPolicy(domain, resolver, wolfcraig.policies.get(domain));
  const isKeyless = server !== undefined && !server.keys.has(domain);
  const existing = { selector: WOLFMAIL, privateKey: new Secret(keyFileOf(domain), server?.keys.get(domain)) };
  const keyless = warning(
    `The server has no ${keyFileOf(domain)}, so ${domain} gets a new key.`,
    "Its mail verifies once that key is in DNS. If the old key is elsewhere, set dkim.existing.",
  );
  return {
    settings: {
      mailHost: mailsubdomain ? undefined : noted("@", "the server goes by the bare domain"),
      spf: noted({ all: "fail" }, "ends in -all"),
      dmarc: noted({ policy: "reject", dkimAlignment: "strict" }, "p=reject; adkim=s"),
      mtaSts: mtaStsAfter(policy, ipv4),
      dkim: {
        rotateAfterDays: noted(47, "counted from the first `pulumi up`"),
        existing: isKeyless ? undefined : existing,
      },
    },
    findings: [...policy.findings, ...(isKeyless ? [keyless] : [])],
  };
}

/** One ghost-docker runs one blog. Its name says which domain has it. */
function blogName({ wolfcraig, server }: Conversion): { name: string; owner: WolfDomain } | undefined {
  const candidates = wolfcraig.domains.filter(({ ghost }) => ghost);
  const name = hostOf(server?.blog?.ghost.env.url) ?? candidates[0]?.domain;
  if (name === undefined) return undefined;
  const owner = closest(name, candidates, ({ domain }) => domain);
  if (owner) return { name, owner };
  throw new ExplainedError(
    `The blog in ${wolfcraig.composeFolder} is ${name}, but no such domain has "ghost": true. Correct domains.json.`,
  );
}

async function sitePart(domain: string, name: string, sendsMail: boolean, conversion: Conversion): Promise<Converted> {
  const { wolfcraig, server, ipv4, resolver } = conversion;
  const { ghost, findings } = adoptedGhost({ domain, sendsMail, composeFolder: wolfcraig.composeFolder }, server?.blog);
  const { values } = await resolver.query(`www.${domain}`, "A");
  const hasWww = ipv4 ? values.includes(ipv4) : values.length > 0;
  const role = hasWww ? "redirect" : noted(false, "www does not point to this server");
  return { settings: { site: { www: name === domain ? role : "main", ghost } }, findings };
}

export async function convertDomains(conversion: Conversion): Promise<{ domains: unknown[]; findings: Finding[] }> {
  const { wolfcraig, resolver } = conversion;
  const blog = blogName(conversion);
  const blogDomain = blog && (blog.name === blog.owner.domain ? blog.name : blog.name.replace(/^www\./, ""));

  const converted = wolfcraig.domains.map(async (entry) => {
    const { domain, mail, web, ghost, dns_management } = entry;
    const parts = [await mailPart(entry, conversion)];
    const hasBlog = blog !== undefined && domain === blogDomain;
    if (hasBlog) parts.push(await sitePart(domain, blog.name, mail, conversion));
    if (ghost && entry !== blog?.owner) {
      const message = `${domain} gets no site: ghost-docker runs one blog, which is taken to be ${blog?.name}.`;
      parts.push({ settings: {}, findings: [warning(message, "For a new blog there, add site: { ghost: {} }.")] });
    }
    const block = Object.assign({ name: domain, dns: notedDns(dns_management) }, ...parts.map((part) => part.settings));
    const hint =
      web && !hasBlog ? ["wolfcraig served no pages at this name. To serve some:", "site: { static: ./public }"] : [];
    const node = explained(block, describeSurvey(await surveyDomain(domain, resolver)).slice(0, 1), hint);
    return { node, findings: parts.flatMap((part) => part.findings) };
  });
  const entries = await Promise.all(converted);

  if (blog && blogDomain && !wolfcraig.domains.some(({ domain }) => domain === blogDomain)) {
    const { mail, dns_management } = blog.owner;
    const { settings, findings } = await sitePart(blogDomain, blog.name, mail, conversion);
    const block = { name: blogDomain, dns: notedDns(dns_management), mail: mail ? "send" : "none", mailHost: false };
    const why = "The blog's own name. A site, and the key that signs its mail, belong to a domain.";
    entries.push({ node: explained({ ...block, ...settings }, [why]), findings });
  }
  return { domains: entries.map(({ node }) => node), findings: entries.flatMap(({ findings }) => findings) };
}
