// The Pulumi program of the contract tests. It declares whatever `declared.json`, in the project's folder, lists.
import { readFileSync } from "node:fs";
import * as command from "@pulumi/command";
import * as dns from "@pulumi/gcp/dns/index.js";
import * as pulumi from "@pulumi/pulumi";
import * as tls from "@pulumi/tls";

const TYPES = {
  Command: command.remote.Command,
  CopyToRemote: command.remote.CopyToRemote,
  PrivateKey: tls.PrivateKey,
  RecordSet: dns.RecordSet,
  ManagedZone: dns.ManagedZone,
  Stash: pulumi.Stash,
};

/**
 * Anywhere in `args`, `{ $secret: value }` is a secret, `{ $file: path }` a file asset, and
 * `{ $output: "name.property" }` an earlier resource's output.
 */
export interface Declared {
  resources?: Record<string, { type: keyof typeof TYPES; args: object; options?: pulumi.CustomResourceOptions }>;
  calls?: Record<string, { token: string; args: object }>;
}

const declared: Declared = JSON.parse(readFileSync("declared.json", "utf8"));
const resources: Record<string, object> = {};

function toInput(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toInput);
  if (typeof value !== "object" || value === null) return value;
  if ("$secret" in value) return pulumi.secret(value.$secret);
  if ("$file" in value) return new pulumi.asset.FileAsset(String(value.$file));
  if ("$output" in value) {
    const [name = "", property = ""] = String(value.$output).split(".");
    return Reflect.get(resources[name] ?? {}, property);
  }
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, toInput(each)]));
}

for (const [name, { type, args, options }] of Object.entries(declared.resources ?? {})) {
  resources[name] = new TYPES[type](name, toInput(args) as never, options);
}

export const answers = Object.fromEntries(
  Object.entries(declared.calls ?? {}).map(([name, { token, args }]) => [
    name,
    pulumi.runtime.invoke(token, args).catch((error) => ({ error: error.message })),
  ]),
);
