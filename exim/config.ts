// The text of exim.conf: macros made from the settings, then the templates as they are.
import { closest, sendsMail } from "../config/names.ts";
import type { Settings } from "../config/schema/settings.ts";
import type { HostAddresses } from "../dns/record.ts";
import { digestOf, livePath } from "../host/release.ts";
import { templatesIn } from "../host/templates.ts";

export const templates = templatesIn(new URL("templates/", import.meta.url));

/** The sending domain that vouches for the server's own mail. */
export function homeDomain(settings: Settings, hostname: string): string | undefined {
  const names = settings.domains.filter(sendsMail).map((domain) => domain.name);
  return closest(hostname, names, (name) => name) ?? names.sort()[0];
}

/** Only names, addresses and numbers become macros. Any other value goes into a table, which Exim does not expand. */
function macros(settings: Settings, { hostname, ipv4, ipv6 }: HostAddresses): string[] {
  const hasMailboxes =
    settings.domains.some(({ name }) => name === hostname) || settings.contact.endsWith(`@${hostname}`);
  const values = {
    HOSTNAME: hostname,
    PUBLIC_IPV4: ipv4,
    PUBLIC_IPV6: ipv6,
    BOUNCE_DOMAIN: homeDomain(settings, hostname) ?? hostname,
    SYSTEM_DOMAINS: hasMailboxes ? "localhost" : `localhost : ${hostname}`,
    MAX_MESSAGE_BYTES: settings.limits.messageSize,
  };
  return Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : `${name} = ${value}`));
}

export function eximConfig(settings: Settings, host: HostAddresses, hasLogins: boolean): string {
  const [options = "", acls = "", authenticators = ""] = hasLogins
    ? templates.text("submission.conf").split(/^begin \w+\n/m)
    : [];
  const body = [
    `${macros(settings, host).join("\n")}\n`,
    hasLogins ? "WITH_SUBMISSION = yes\nMAX_FAILED_LOGINS = 10\nBAN_PERIOD = 1h\ndaemon_smtp_ports = 25 : 587\n" : "",
    templates.text("main.conf"),
    options,
    ...(settings.exim.main ? [`# From the setting exim.main\n${settings.exim.main}\n`] : []),
    templates.text("acl.conf"),
    acls,
    `begin authenticators\n${authenticators}`,
    ...["routers", "transports", "retry"].map((part) => templates.text(`${part}.conf`)),
  ].join("\n");
  return templates.text("head.conf", { release: livePath("exim"), id: digestOf(body) }) + body;
}
