// The text of exim.conf: macros made from the settings, then a template for each concern that is switched on.

import { getDomain } from "tldts";
import { firstHost, hasMailboxes, isFirstHost } from "../config/hosts.ts";
import { closest, sendsMail } from "../config/names.ts";
import type { Settings } from "../config/schema/settings.ts";
import { digestOf, livePath } from "../host/release.ts";
import { connectionParts } from "./connections.ts";
import { internationalParts } from "./international.ts";
import { limitParts, rateStatements } from "./limits.ts";
import { NO_MOVES } from "./moves.ts";
import { receivingParts } from "./receiving.ts";
import { type Route, routeParts, routesOf } from "./routes.ts";
import { givingWayTo, mergeSections, optionLines, type Part } from "./sections.ts";
import { answersStrangers, type MailServer, receives, templates, userLogins } from "./server.ts";
import { systemMailPart } from "./system.ts";
import { tuningParts } from "./tuning.ts";

/** How an Exim that does not run on one of the stack's servers differs. */
export interface Variant {
  /** Comes straight after the macros, so it may define them anew. */
  preamble: string;
  routeParts(route: Route): Part[];
}

/** The sending domain that vouches for the server's own mail. */
export function homeDomain(settings: Settings, hostname: string): string | undefined {
  const names = settings.domains.filter(sendsMail).map((domain) => domain.name);
  return closest(hostname, names, (name) => name) ?? names.sort()[0];
}

/** Only names, addresses and numbers become macros. Any other value goes into a table, which Exim does not expand. */
function macros(server: MailServer): string[] {
  const { settings, logins, moves = NO_MOVES } = server;
  const { hostname, ipv4, ipv6 } = server.host;
  const { inbound, limits } = settings;
  const isMailDomain =
    settings.domains.some(({ name }) => name === hostname) ||
    moves.leaving.includes(hostname) ||
    settings.contact.endsWith(`@${hostname}`);
  const spam = inbound.spam || undefined;
  const delivers = hasMailboxes(settings, hostname);
  const features = {
    WITH_SUBMISSION: logins.length > 0,
    WITH_PUBLIC_LOGINS: userLogins(settings).length > 0,
    WITH_RECEIVING: answersStrangers(server),
    WITH_MAILBOXES: delivers,
    WITH_QUOTAS: delivers && settings.mailboxes.some(({ quota }) => quota),
    WITH_SPAM: spam && receives(settings),
    WITH_VIRUS: inbound.virusScan && receives(settings),
    WITH_RATES: rateStatements(limits).length > 0,
    WITH_REWRITES: routesOf(settings).some(({ transport }) => transport.rewriteHeaders?.length),
  };
  return optionLines({
    HOSTNAME: hostname,
    PUBLIC_IPV4: ipv4,
    PUBLIC_IPV6: ipv6,
    // The widest name that any receiver might align this host with, whichever list of public suffixes it has.
    HOST_ZONE: answersStrangers(server) ? (getDomain(hostname) ?? hostname) : undefined,
    SRS_DOMAINS: answersStrangers(server) ? [hostname, ...moves.formerNames].join(" : ") : undefined,
    BOUNCE_DOMAIN: homeDomain(settings, hostname) ?? hostname,
    SYSTEM_DOMAINS: ["localhost", ...(isMailDomain ? [] : [hostname]), ...moves.formerSystemNames].join(" : "),
    FIRST_HOST: isFirstHost(settings, hostname) ? undefined : firstHost(settings.hosts).hostname,
    // An answer in 127.255.255.0/24 is the list's way to refuse the question.
    DNS_BLOCKLISTS: inbound.dnsBlocklists.map((zone) => `${zone}!&0.255.255.0`).join(" : ") || undefined,
    TAG_TENTHS: spam && Math.round(spam.tagScore * 10),
    REJECT_TENTHS: spam && Math.round(spam.rejectScore * 10),
    ...(logins.length > 0 && { MAX_FAILED_LOGINS: limits.failedLogins, BAN_PERIOD: `${limits.banPeriod}s` }),
    ...Object.fromEntries(Object.entries(features).map(([name, isOn]) => [name, isOn ? "yes" : undefined])),
  });
}

function slot({ exim }: Settings, name: keyof Settings["exim"], section?: string): string {
  const text = exim[name];
  return text ? `${section ? `begin ${section}\n` : ""}# From the setting exim.${name}\n${text}\n` : "";
}

function tolerancePart({ exim }: Settings): Part {
  const highBytes = Array.from({ length: 128 }, (_, index) => `\\x${(128 + index).toString(16)}`).join("");
  return { text: givingWayTo(exim.main, templates.text("tolerance.conf", { highBytes })) };
}

/** The order here is the order of the routers. */
function partsOf(server: MailServer, variant?: Variant): Part[] {
  const { settings, logins } = server;
  const { mtaSts } = settings.outbound;
  const routes = routesOf(settings);
  const template = (name: string, isOn = true, values = {}): Part[] =>
    isOn ? [{ text: templates.text(name, values) }] : [];
  return [
    { text: macros(server).join("\n") },
    { text: variant?.preamble ?? "" },
    ...template("main.conf"),
    ...template("access.conf", true, {
      relayNetworks: settings.relayNetworks.join(" ; "),
      recipientAcl: slot(settings, "recipientAcl"),
      messageAcl: slot(settings, "messageAcl"),
    }),
    ...template("fitting.conf"),
    tolerancePart(settings),
    ...template("submission.conf", logins.length > 0),
    ...limitParts(settings.limits),
    ...connectionParts(settings),
    ...tuningParts(server),
    { text: slot(settings, "routers", "routers") },
    ...internationalParts(settings),
    ...template("forwarding.conf", answersStrangers(server)),
    systemMailPart(server),
    ...(answersStrangers(server) ? receivingParts(server) : []),
    ...template("outbound.conf"),
    ...template("mta-sts.conf", mtaSts),
    ...template(
      "smarthost-login.conf",
      routes.some(({ smarthost }) => smarthost?.user),
    ),
    ...routes.flatMap((route) => variant?.routeParts(route) ?? routeParts(route, mtaSts)),
    { text: slot(settings, "main") + slot(settings, "acls", "acl") + slot(settings, "transports", "transports") },
  ];
}

export function eximConfig(server: MailServer, variant?: Variant): Required<Part> {
  const parts = partsOf(server, variant);
  const body = mergeSections(parts.map(({ text }) => text));
  return {
    text: templates.text("head.conf", { release: livePath("exim"), id: digestOf(body) }) + body,
    values: Object.assign({ contact: server.settings.contact }, ...parts.map(({ values }) => values)),
  };
}
