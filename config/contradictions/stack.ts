// Settings that are each valid but cannot hold together.
import { isWithin, mailName } from "../names.ts";
import type { Problem } from "../problems.ts";
import type { DomainSettings } from "../schema/domain.ts";
import type { HostSettings } from "../schema/host.ts";
import { parseSpfTerm } from "../spf-syntax.ts";
import { mailContradictions } from "./mail.ts";
import { broken, duplicates, type Entries, type Rule } from "./rules.ts";
import { webContradictions } from "./web.ts";

function hostRules(host: HostSettings, { domains }: Entries): Rule[] {
  const isParked = domains.some((domain) => domain?.parked && domain.name === host.hostname);
  return [
    [host.privateKey && host.agent, ["agent"], "is not tried when privateKey is set. Keep one of them."],
    [host.privateKeyPassword && !host.privateKey, ["privateKeyPassword"], "has no privateKey to unlock. Set that too."],
    [isParked, ["hostname"], "is a parked domain, which sends nothing. Use a name below it."],
  ];
}

function spfRules({ spf }: DomainSettings): Rule[] {
  const terms = (spf.terms ?? []).map(parseSpfTerm);
  const count = (name: string): number => terms.filter((term) => term?.name === name).length;
  const ending = terms.find((term) => term?.name === "all");
  const differs = spf.all !== "keep" && ending && ending.qualifier !== (spf.all === "fail" ? "-" : "~");
  return [
    [differs, ["spf", "all"], `contradicts ${ending?.text} in spf.terms. Keep one of them.`],
    [count("redirect") > 1 || count("exp") > 1, ["spf", "terms"], "may have only one redirect= and one exp=."],
  ];
}

function dkimRules({ dkim, dns, mail }: DomainSettings, { domains }: Entries): Rule[] {
  const isWritten = domains.some((other) => other?.name === dkim.delegateTo && other?.dns !== "manual");
  return [
    [
      dkim.delegateTo && !isWritten,
      ["dkim", "delegateTo"],
      'must be a domain of this stack whose dns is not "manual".',
    ],
    [
      dkim.delegateTo && dns !== "manual",
      ["dkim", "delegateTo"],
      "is not needed, as the stack writes this domain's DNS.",
    ],
    [mail === "none" && (dkim.existing || dkim.delegateTo), ["dkim"], "has no effect with mail: none. Delete it."],
  ];
}

function domainRules(domain: DomainSettings, entries: Entries): Rule[] {
  const { name, spf, dmarc, parked } = domain;
  const silent = domain.mail === "none";
  const needsMail = 'has no effect with mail: none. Delete it, or set mail to "send".';
  const mailHost = mailName(domain, "prefix");
  const lacksServer = domain.dns === "rfc2136" && entries.rest && !entries.rest.rfc2136;
  const isLenient = [dmarc.policy, dmarc.subdomainPolicy].some((policy) => policy && policy !== "reject");
  return [
    [parked && !silent, ["parked"], "says that the domain sends nothing. Add mail: none, or delete parked."],
    [domain.cloudDns && domain.dns !== "gcp", ["cloudDns"], 'needs dns: "gcp". Set that, or delete cloudDns.'],
    [lacksServer, ["dns"], "needs mailstead:rfc2136, with the server and the TSIG key. Set that."],
    [silent && domain.mailHost, ["mailHost"], needsMail],
    [silent && (spf.terms || spf.all === "softfail" || (spf.all === "fail" && !parked)), ["spf"], needsMail],
    [silent && domain.mtaSts.mode && domain.mtaSts.mode !== "none", ["mtaSts"], needsMail],
    [silent && domain.tlsRpt !== false && domain.tlsRpt.reportTo, ["tlsRpt"], needsMail],
    [silent && !parked && Object.keys(dmarc).length > 0, ["dmarc"], needsMail],
    [parked && isLenient, ["dmarc"], 'must be "reject" on a parked domain. Delete the policy, or delete parked.'],
    [mailHost && !isWithin(mailHost, name), ["mailHost"], `${mailHost} is not in ${name}. Use one label, like "mail".`],
    ...spfRules(domain),
    ...dkimRules(domain, entries),
  ];
}

export function findContradictions(entries: Entries): Problem[] {
  const { hosts, domains } = entries;
  const endpoint = (host?: HostSettings): string | undefined =>
    host && `${host.address} port ${host.port}${host.bastion ? ` behind ${host.bastion.address}` : ""}`;
  const hostnames = hosts.map((host) => host?.hostname);
  const names = domains.map((domain) => domain?.name);
  return [
    ...duplicates(["hosts"], "hostname", hostnames),
    ...duplicates(["hosts"], "address", hosts.map(endpoint)),
    ...duplicates(["domains"], "name", names),
    ...hosts.flatMap((host, index) => (host ? broken(["hosts", index], hostRules(host, entries)) : [])),
    ...domains.flatMap((domain, index) => (domain ? broken(["domains", index], domainRules(domain, entries)) : [])),
    ...mailContradictions(entries),
    ...webContradictions(entries),
  ];
}
