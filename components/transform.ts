// The escape hatch: a program's last word on the resources that mailstead declares.
import type * as command from "@pulumi/command";
import type * as docker from "@pulumi/docker";
import type * as dns from "@pulumi/gcp/dns/index.js";
import type * as pulumi from "@pulumi/pulumi";
import type * as tls from "@pulumi/tls";
import { ExplainedError, oneOf } from "../config/messages.ts";
import { describeUnexpected, stop } from "./engine/messages.ts";

/** Changes a resource's arguments or options in place, just before it is declared. */
export type Transform<Args> = (args: Args, opts: pulumi.CustomResourceOptions, name: string) => void;

export interface Transforms {
  /** Each record set in Cloud DNS. The plan and the checker do not see a change to its values. */
  recordSet?: Transform<dns.RecordSetArgs>;
  /** Each zone made for `cloudDns.create`. */
  zone?: Transform<dns.ManagedZoneArgs>;
  /** Each DKIM key, and the seed of each server's password hashes. Changing an argument replaces the key at once. */
  key?: Transform<tls.PrivateKeyArgs>;
  /** Each command that is run on a server. */
  command?: Transform<command.remote.CommandArgs>;
  /** Each container of Ghost and of its database. */
  container?: Transform<docker.ContainerArgs>;
}

export const TYPES: Record<keyof Transforms, string> = {
  recordSet: "gcp:dns/recordSet:RecordSet",
  zone: "gcp:dns/managedZone:ManagedZone",
  key: "tls:index/privateKey:PrivateKey",
  command: "command:remote:Command",
  container: "docker:index/container:Container",
};

export function transformationsOf(transforms: Transforms): pulumi.ResourceTransformation[] {
  return Object.entries(transforms).flatMap(([kind, transform]: [string, Transform<unknown> | undefined]) => {
    if (!Object.hasOwn(TYPES, kind))
      stop(new ExplainedError(`transform.${kind} is no kind of resource. Use ${oneOf(Object.keys(TYPES))}.`));
    if (!transform) return [];
    return ({ type, name, props, opts }: pulumi.ResourceTransformationArgs) => {
      if (type !== TYPES[kind as keyof Transforms]) return undefined;
      try {
        transform(props, opts, name);
      } catch (failure) {
        stop(new ExplainedError(`transform.${kind} failed on ${name}: ${describeUnexpected(failure)}`));
      }
      return { props, opts };
    };
  });
}
