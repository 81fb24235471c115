// The ways out. Each is a router, a transport that signs, and two for strangers' mail that do not.
import type { RouteSettings, Smarthost } from "../config/schema/mail-outbound.ts";
import type { TransportSettings } from "../config/schema/mail-transport.ts";
import type { Settings } from "../config/schema/settings.ts";
import { indented, optionLines, optionsFrom, type Part, transportText } from "./sections.ts";
import { receives, templates } from "./server.ts";
import { fittingFilter, transportOptions } from "./transport.ts";

export interface Route {
  router: string;
  signed: string;
  /** For a stranger's mail that we vouch for. It gets a sender at this host, for which SPF passes. */
  forwarded?: string;
  /** For all other mail from strangers, also what is still queued when no domain receives any more. */
  nameless?: string;
  conditions: string[];
  /** What to say in HELO, as an expansion. By default the host's name. */
  helo?: string;
  smarthost?: Smarthost;
  tls: Settings["outbound"]["tls"];
  transport: TransportSettings;
}

function conditionsOf({ senderDomains, recipientDomains, localParts }: RouteSettings): string[] {
  const patterns = localParts?.map((pattern) => pattern.replace(/[.+]/g, "[$&]").replace(/\*+/g, ".*"));
  return optionLines({
    domains: recipientDomains?.join(" : "),
    local_parts: patterns && `\\N^(${patterns.join("|")})$\\N`,
    senders: senderDomains?.map((domain) => `*@${domain}`).join(" : "),
    // A stranger can claim any sender.
    condition: senderDomains && "${if !def:acl_m_outside}",
  });
}

/** In the order in which they are tried. The last takes all mail. */
export function routesOf(settings: Settings): Route[] {
  const { routes, smarthost, tls, transport } = settings.outbound;
  const forwards = receives(settings);
  const exceptions = routes.map((route) => ({
    router: `route_${route.name}`,
    signed: `route_${route.name}_signed`,
    forwarded: forwards && !route.senderDomains ? `route_${route.name}_forwarded` : undefined,
    nameless: route.senderDomains ? undefined : `route_${route.name}_nameless`,
    conditions: conditionsOf(route),
    smarthost: (route.smarthost ?? smarthost) || undefined,
    tls: route.tls ?? tls,
    transport: { ...transport, ...route.transport },
  }));
  const names = {
    signed: "signed_smtp",
    forwarded: forwards ? "forwarded_smtp" : undefined,
    nameless: "nameless_smtp",
  };
  return [...exceptions, { router: "internet", ...names, conditions: [], smarthost, tls, transport }];
}

function connectionOptions({ smarthost, tls }: Route, honoursPolicies: boolean): string[] {
  if (smarthost) {
    return optionLines({
      port: smarthost.port,
      protocol: smarthost.port === 465 ? "smtps" : undefined,
      hosts_require_tls: "*",
      tls_verify_hosts: "*",
      hosts_require_auth: smarthost.user && "*",
    }).concat(optionsFrom("authorities"));
  }
  const byPolicy = honoursPolicies ? "${if POLICY_ENFORCED{*}}" : undefined;
  return [
    ...optionLines({
      hosts_require_tls: tls === "opportunistic" ? byPolicy : "*",
      tls_verify_hosts: tls === "verified" ? "*" : byPolicy,
    }),
    ...optionsFrom(honoursPolicies || tls === "verified" ? "authorities" : "unverified"),
    ...(honoursPolicies ? optionsFrom("mta-sts") : []),
  ];
}

function transportChoice({ signed, forwarded, nameless }: Route): string {
  if (!nameless) return signed;
  const isVouched = "eq{$acl_m_vouched}{HOST_ZONE}";
  const forStrangers = forwarded ? `\${if ${isVouched}{${forwarded}}{${nameless}}}` : nameless;
  return `\${if def:acl_m_outside{${forStrangers}}{${signed}}}`;
}

export function routeParts(route: Route, honoursPolicies: boolean): Part[] {
  const { router: name, signed, forwarded, nameless, smarthost } = route;
  const fields = {
    name,
    conditions: indented(route.conditions),
    transport: transportChoice(route),
    host: smarthost?.host ?? "",
  };
  const direct = honoursPolicies ? ["route-policy.conf", "route-direct.conf"] : ["route-direct.conf"];
  const connection = [
    ...optionsFrom("smtp"),
    ...optionLines({ helo_data: route.helo }),
    ...connectionOptions(route, honoursPolicies),
  ];
  const { lines, values } = transportOptions(signed, route.transport, { isSmtp: true });
  // Any other change to a stranger's message would break the signature that it came with.
  const forwarding = [
    ...connection,
    ...optionLines({ message_size_limit: route.transport.sizeLimit, transport_filter: fittingFilter() }),
    ...optionsFrom("unproven"),
  ];
  return [
    ...(smarthost ? ["route-smarthost.conf"] : direct).map((file) => ({ text: templates.text(file, fields) })),
    { text: transportText(signed, [...connection, ...lines, ...optionsFrom("dkim")]), values },
    ...(forwarded ? [{ text: transportText(forwarded, [...forwarding, ...optionsFrom("forwarded")]) }] : []),
    ...(nameless ? [{ text: transportText(nameless, [...forwarding, ...optionsFrom("nameless")]) }] : []),
  ];
}
