// Whether each site and each mail name has a certificate that visitors and mail clients trust.
import pLimit from "p-limit";
import { mailName } from "../../config/names.ts";
import type { HostSettings } from "../../config/schema/host.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { namesOf, sitesOn } from "../../config/sites.ts";
import { type Check, doubtful, failed, ok, unanswered, unknown, type Verdict } from "../../dns/check/verdict.ts";
import type { Plan } from "../../dns/record.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { publicPorts } from "../../stack/services.ts";
import { type Handshake, handshake } from "./handshake.ts";

interface Service {
  name: string;
  port: number;
}

const HTTPS = 443;
const SUBMISSIONS = 465;
/** Exim limits the connections of one client. */
const AT_ONCE = 4;

const FOLLOWS = "It comes within minutes of `pulumi up` and of the name pointing here. Ports 80 and 443 must be open.";
const UNKNOWN_ISSUER = /^UNABLE_TO_|^SELF_SIGNED_CERT_IN_CHAIN$/;

/** Mail clients get a copy of Caddy's certificate, a little later. Where there are none, Caddy's is the one to see. */
function servicesOf(host: HostSettings, settings: Settings): Service[] {
  const { domains, hosts, prefix } = settings;
  const aliases = host === hosts[0] ? domains.flatMap((domain) => mailName(domain, prefix) ?? []) : [];
  const mailNames = [host.hostname, ...aliases.filter((name) => !hosts.some(({ hostname }) => hostname === name))];
  const mailPort = publicPorts(host, settings).includes(SUBMISSIONS) ? SUBMISSIONS : HTTPS;
  const services = [
    ...mailNames.map((name) => ({ name, port: mailPort })),
    ...sitesOn(host.hostname, settings)
      .flatMap(namesOf)
      .map((name) => ({ name, port: HTTPS })),
  ];
  return [...new Map(services.map((service) => [`${service.name} ${service.port}`, service])).values()];
}

function judge(result: Handshake, address: string, { port }: Service, { acme }: Settings): Verdict {
  if (result.outcome === "trusted") return ok(`Trusted, and valid until ${result.expires.toISOString().slice(0, 10)}.`);
  const { outcome, reason } = result;
  if (outcome === "unreachable") {
    const fix = `Run \`pulumi up\` if you have not. Open port ${port} in the provider's firewall.`;
    return unknown(`Port ${port} of ${address} cannot be reached from here (${reason}).`, fix);
  }
  if (reason === "CERT_HAS_EXPIRED") {
    return failed("It has expired.", "See `journalctl -u caddy` on the server. Ports 80 and 443 must be open.");
  }
  if (outcome === "untrusted" && UNKNOWN_ISSUER.test(reason)) {
    const message = "It comes from an authority that this machine does not trust.";
    if (!acme.directory) return failed(message, "Take any tls directive out of site.directives, and run `pulumi up`.");
    return doubtful(
      message,
      "For public certificates, delete acme.directory. For your own authority, set NODE_EXTRA_CA_CERTS.",
    );
  }
  return failed(
    outcome === "none" ? "There is none yet." : `The one that is shown is not trusted (${reason}).`,
    FOLLOWS,
  );
}

async function checkHost(
  host: HostSettings,
  address: string,
  settings: Settings,
  resolver: Resolver,
): Promise<Check[]> {
  const limit = pLimit(AT_ONCE);
  // A port that does not answer is not waited for again with each name.
  const closed = new Map<number, Handshake>();

  async function examine(service: Service): Promise<Verdict> {
    const { name, port } = service;
    const { values } = await resolver.query(name, "A");
    if (!values.includes(address)) return failed(`The name does not lead to ${address} yet.`, FOLLOWS);
    const result = await limit(async () => {
      const found = closed.get(port) ?? (await handshake(address, port, name));
      if (found.outcome === "unreachable") closed.set(port, found);
      return found;
    });
    return judge(result, address, service, settings);
  }

  const checks = servicesOf(host, settings).map(async (service) => ({
    group: "Certificates",
    subject: `TLS of ${service.name} on port ${service.port}`,
    ...(await examine(service).catch(unanswered)),
  }));
  return Promise.all(checks);
}

/** The plan has no address for a host that could not be asked, and says so itself. */
export async function certificateChecks(settings: Settings, { ptr }: Plan, resolver: Resolver): Promise<Check[]> {
  const checks = settings.hosts.map((host) => {
    const ipv4 = ptr.find(({ hostname, address }) => hostname === host.hostname && !address.includes(":"));
    return ipv4 ? checkHost(host, ipv4.address, settings, resolver) : [];
  });
  return (await Promise.all(checks)).flat();
}
