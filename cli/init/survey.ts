// What live DNS says about a domain before there is a stack: who has its mail, and how well that is guarded.
import { isWithin } from "../../config/names.ts";
import { printable } from "../../config/printable.ts";
import { isRegistered } from "../../config/sites.ts";
import { DMARC } from "../../dns/dmarc/record.ts";
import { mxHosts, refusesMail } from "../../dns/mx.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { findZone } from "../../dns/resolver/zones.ts";
import { isSpf } from "../../dns/spf/record.ts";
import { tag } from "../../dns/tags.ts";

export interface Provider {
  name: string;
  mxZones: string[];
  spfInclude: string;
  /** The selectors that it signs with, unless the owner chose another. */
  selectors: string[];
}

const PROVIDERS: Provider[] = [
  {
    name: "Google Workspace",
    mxZones: ["google.com", "googlemail.com"],
    spfInclude: "include:_spf.google.com",
    selectors: ["google"],
  },
  {
    name: "Microsoft 365",
    mxZones: ["mail.protection.outlook.com", "mail.eo.outlook.com", "mx.microsoft"],
    spfInclude: "include:spf.protection.outlook.com",
    selectors: ["selector1", "selector2"],
  },
];

export interface Survey {
  domain: string;
  exists: boolean;
  /** The zone that holds it, and who serves that. */
  zone: string;
  nameServers: string[];
  mx: string[];
  refusesMail: boolean;
  /** The IPv4 addresses of the names that a site would have. A `www` that follows the domain is left out. */
  web: Map<string, string[]>;
  spf?: string;
  dmarc?: string;
  provider?: Provider & { hasMx: boolean; isInSpf: boolean; hasDkim: boolean };
}

async function webAddresses(domain: string, resolver: Resolver): Promise<Map<string, string[]>> {
  const names = isRegistered(domain) ? [domain, `www.${domain}`] : [domain];
  const answers = await Promise.all(names.map(async (name) => ({ name, ...(await resolver.query(name, "A")) })));
  return new Map(answers.filter(({ alias }) => alias !== domain).map(({ name, values }) => [name, values]));
}

export async function surveyDomain(domain: string, resolver: Resolver): Promise<Survey> {
  const txt = async (name: string): Promise<string[]> => (await resolver.query(name, "TXT")).values;
  const zone = await findZone(resolver, domain);
  const [{ values: mxValues }, { values: nameServers }, apex, dmarc, web] = await Promise.all([
    resolver.query(domain, "MX"),
    resolver.query(zone, "NS"),
    txt(domain),
    txt(`_dmarc.${domain}`),
    webAddresses(domain, resolver),
  ]);
  const mx = mxHosts(mxValues);
  const spf = apex.find(isSpf);

  const hasMx = ({ mxZones }: Provider): boolean => mx.some((host) => mxZones.some((name) => isWithin(host, name)));
  const terms = (spf ?? "").toLowerCase().split(" ");
  const isInSpf = ({ spfInclude }: Provider): boolean => terms.some((term) => term.replace(/^\+/, "") === spfInclude);
  // Behind a mail filter, only SPF shows the provider.
  const provider = PROVIDERS.find(hasMx) ?? PROVIDERS.find(isInSpf);
  const keys = await Promise.all((provider?.selectors ?? []).map((name) => txt(`${name}._domainkey.${domain}`)));
  const hasDkim = keys.flat().some((record) => tag(record, "p"));

  return {
    domain,
    exists: nameServers.length + mxValues.length + apex.length > 0,
    zone,
    nameServers,
    mx,
    refusesMail: refusesMail(mxValues),
    web,
    spf,
    dmarc: dmarc.find(DMARC.isRecord),
    provider: provider && { ...provider, hasMx: hasMx(provider), isInSpf: isInSpf(provider), hasDkim },
  };
}

/** The records that receiving mail, or serving a site, at `address` would replace. By name. */
export function inTheWay(survey: Survey, address: string): Record<"ofMail" | "ofSite", Map<string, string>> {
  const { domain, mx, refusesMail, web } = survey;
  const mxRecords = refusesMail ? "a null MX" : `MX ${printable(mx.join(", "))}`;
  const elsewhere = [...web].filter(([, values]) => values.some((value) => value !== address));
  return {
    ofMail: new Map(refusesMail || mx.length > 0 ? [[domain, mxRecords]] : []),
    ofSite: new Map(elsewhere.map(([name, values]) => [name, `A ${values.join(", ")}`])),
  };
}

function whoReceives({ domain, exists, mx, refusesMail, provider }: Survey, stays: boolean): string {
  const outlook = stays ? ", and that stays so" : "";
  if (!exists) return `${domain} is not in DNS. Check its spelling.`;
  if (refusesMail) return `${domain} says that it takes no mail.`;
  if (provider?.hasMx) return `${domain} gets its mail at ${provider.name}${outlook}.`;
  const sender = provider ? ` It sends through ${provider.name}.` : "";
  if (mx.length === 0) return `${domain} has no MX record.${sender}`;
  return `${domain} gets its mail at ${mx.join(", ")}${outlook}.${sender}`;
}

/**
 * One sentence a line, safe for a terminal or a comment.
 * @param stays Whether it is settled that the domain's incoming mail stays where it is.
 */
export function describeSurvey(survey: Survey, stays = true): string[] {
  const { exists, spf, dmarc } = survey;
  const records = [`SPF now: ${spf ?? "none"}`, `DMARC now: ${dmarc ?? "no record of its own"}`];
  return [whoReceives(survey, stays), ...(exists ? records : [])].map(printable);
}
