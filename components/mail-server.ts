// The mail services of one server.
import * as pulumi from "@pulumi/pulumi";
import * as tls from "@pulumi/tls";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { cleanIp } from "../config/values.ts";
import type { HostAddresses } from "../dns/record.ts";
import { DOVECOT, dovecotRelease, releasesBeforeExim } from "../exim/companions.ts";
import { eximRelease, eximService, type SigningKey } from "../exim/release.ts";
import { passwordHash, srsSecret, withPepper } from "../exim/secrets.ts";
import { hasMailboxes, receives, userLogins } from "../exim/server.ts";
import type { Service } from "../host/inspect.ts";
import { linesOf } from "../host/templates.ts";
import { deployRelease, type Target } from "./release.ts";

/** A login that the stack makes for a program of its own on this server, such as Ghost. */
export interface ProgramLogin {
  name: string;
  password: pulumi.Output<string>;
  /** The one domain that it may send as. */
  domain: string;
}

export interface MailServerArgs {
  settings: Settings;
  addresses: HostAddresses;
  keys: SigningKey<pulumi.Output<string>>[];
  programLogins: ProgramLogin[];
  /** All of the stack's servers. Without it, the others are known only by the addresses in their settings. */
  hosts?: readonly HostAddresses[];
}

export function mailServices({ hostname }: HostSettings, settings: Settings): Service[] {
  return [
    ...releasesBeforeExim(settings),
    eximService(settings),
    ...(hasMailboxes(settings, hostname) ? [DOVECOT] : []),
  ];
}

/** The TCP ports that the world must reach. */
export function publicMailPorts(host: HostSettings, settings: Settings): number[] {
  return mailServices(host, settings).flatMap(({ listens }) => listens?.ports ?? []);
}

/** The seed is made when it is first asked for. Only the randomness of its key is used. */
function seedOf({ host, parent }: Target): () => pulumi.Output<string> {
  let key: tls.PrivateKey | undefined;
  return () => {
    key ??= new tls.PrivateKey(`${host.hostname}-mail-seed`, { algorithm: "ED25519" }, { parent });
    return pulumi.secret(key.privateKeyPem);
  };
}

function peersOf({ settings, addresses, hosts }: MailServerArgs): string[] {
  const stated = settings.hosts.map((host) => ({ ...host, ipv4: host.ipv4 ?? cleanIp(host.address) }));
  const others = (hosts ?? stated).filter(({ hostname }) => hostname !== addresses.hostname);
  return others.flatMap(({ ipv4, ipv6 }) => [ipv4 || [], ipv6 || []].flat());
}

/** Returns the release that is installed last. */
export function deployMailServer(args: MailServerArgs, target: Target, after: pulumi.Resource[]): pulumi.Resource {
  const { settings, addresses: host, keys } = args;
  const programs = args.programLogins.map(({ name, password, domain }) => ({
    name,
    password,
    sendAs: [`*@${domain}`],
  }));
  const logins = [...userLogins(settings), ...programs];
  const taken = programs.find(({ name }) => settings.logins.some((login) => login.name === name));
  if (taken) throw new pulumi.RunError(`The stack makes the login ${taken.name} itself. Give yours another name.`);

  const seed = seedOf(target);
  const hashes = logins.map(({ name, password }) =>
    pulumi
      .all([password, seed()])
      .apply(([clear, known]) => `${name}:${passwordHash({ name, password: clear }, known)}`),
  );
  const exim = eximRelease(
    { settings, host, logins, peers: peersOf(args) },
    {
      keys,
      passwordHashes: logins.length > 0 ? pulumi.all(hashes).apply(linesOf) : undefined,
      srsKey: receives(settings) ? seed().apply(srsSecret) : undefined,
      conceal: (password) => seed().apply((known) => withPepper(password, known)),
    },
  );
  // The mailboxes come first among the logins.
  const imapHashes = pulumi.all(hashes.slice(0, settings.mailboxes.length)).apply(linesOf);
  const dovecot = hasMailboxes(settings, host.hostname) ? [dovecotRelease(host.hostname, imapHashes)] : [];

  let last = after;
  for (const release of [...releasesBeforeExim(settings), exim, ...dovecot])
    last = [deployRelease(release, target, last)];
  return last[0] as pulumi.Resource;
}
