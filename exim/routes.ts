// The ways out. Each is a router, a transport that signs, and one for forwarded mail that does not.
import type { RouteSettings, Smarthost } from "../config/schema/mail-outbound.ts";
import type { TransportSettings } from "../config/schema/mail-transport.ts";
import type { Settings } from "../config/schema/settings.ts";
import { indented, optionLines, optionsFrom, type Part, transportText } from "./sections.ts";
import { receives, templates } from "./server.ts";
import { transportOptions } from "./transport.ts";

export interface Route {
  router: string;
  signed: string;
  forwarded?: string;
  conditions: string[];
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
    conditions: conditionsOf(route),
    smarthost: (route.smarthost ?? smarthost) || undefined,
    tls: route.tls ?? tls,
    transport: { ...transport, ...route.transport },
  }));
  const forwarded = forwards ? "forwarded_smtp" : undefined;
  return [
    ...exceptions,
    { router: "internet", signed: "signed_smtp", forwarded, conditions: [], smarthost, tls, transport },
  ];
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

export function routeParts(route: Route, honoursPolicies: boolean): Part[] {
  const { router: name, signed, forwarded, smarthost } = route;
  const fields = {
    name,
    conditions: indented(route.conditions),
    transport: forwarded ? `\${if def:acl_m_outside{${forwarded}}{${signed}}}` : signed,
    host: smarthost?.host ?? "",
  };
  const direct = honoursPolicies ? ["route-policy.conf", "route-direct.conf"] : ["route-direct.conf"];
  const connection = [...optionsFrom("smtp"), ...connectionOptions(route, honoursPolicies)];
  const { lines, values } = transportOptions(signed, route.transport);
  // Any other change to a stranger's message would break the signature that it came with.
  const forwarding = [...optionLines({ message_size_limit: route.transport.sizeLimit }), ...optionsFrom("forwarded")];
  return [
    ...(smarthost ? ["route-smarthost.conf"] : direct).map((file) => ({ text: templates.text(file, fields) })),
    { text: transportText(signed, [...connection, ...lines, ...optionsFrom("dkim")]), values },
    ...(forwarded ? [{ text: transportText(forwarded, [...connection, ...forwarding]) }] : []),
  ];
}
