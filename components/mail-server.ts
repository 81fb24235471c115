// The mail services of one server.
import * as pulumi from "@pulumi/pulumi";
import * as tls from "@pulumi/tls";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import type { HostAddresses } from "../dns/record.ts";
import { EXIM, eximRelease, type SigningKey } from "../exim/release.ts";
import { passwordHash } from "../exim/secrets.ts";
import type { Service } from "../host/inspect.ts";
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
}

export function mailServices(_host: HostSettings, _settings: Settings): Service[] {
  return [EXIM];
}

/** The TCP ports that the world must reach. */
export function publicMailPorts(_host: HostSettings, _settings: Settings): number[] {
  return [25];
}

/** Only the randomness of this key is used. */
function createSeed({ host, parent }: Target): pulumi.Output<string> {
  return new tls.PrivateKey(`${host.hostname}-mail-seed`, { algorithm: "ED25519" }, { parent }).privateKeyPem;
}

/** Returns the release that is installed last. */
export function deployMailServer(args: MailServerArgs, target: Target, after: pulumi.Resource[]): pulumi.Resource {
  const { programLogins } = args;
  const logins =
    programLogins.length === 0
      ? undefined
      : {
          senders: Object.fromEntries(programLogins.map(({ name, domain }) => [`"${name} *@${domain}"`, "yes"])),
          hashes: pulumi
            .all([createSeed(target), pulumi.output(programLogins)])
            .apply(([seed, all]) => all.map((login) => `${login.name}:${passwordHash(login, seed)}\n`).join("")),
        };
  return deployRelease(eximRelease(args.settings, args.addresses, args.keys, logins), target, after);
}
