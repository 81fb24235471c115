// The mail services of one server.
import type * as pulumi from "@pulumi/pulumi";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import type { HostAddresses } from "../dns/record.ts";
import { EXIM, eximRelease, type SigningKey } from "../exim/release.ts";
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

/** Returns the release that is installed last. */
export function deployMailServer(args: MailServerArgs, target: Target, after: pulumi.Resource[]): pulumi.Resource {
  return deployRelease(eximRelease(args.settings, args.addresses, args.keys), target, after);
}
