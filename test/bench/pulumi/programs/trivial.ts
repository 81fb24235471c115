// Resources with constant inputs and no dependencies, in the numbers that the config gives. It reads nothing.
import * as command from "@pulumi/command";
import * as dns from "@pulumi/gcp/dns/index.js";
import * as pulumi from "@pulumi/pulumi";
import * as tls from "@pulumi/tls";

const config = new pulumi.Config("trivial");
const connection = config.requireObject<{ host: string; hostKey: string }>("connection");
const zone = config.requireObject<{ name: string; dnsName: string }>("zone");

const KINDS: Record<string, (name: string) => pulumi.Resource> = {
  command: (name) => new command.remote.Command(name, { connection, create: "true" }),
  tls: (name) => new tls.PrivateKey(name, { algorithm: "ED25519" }),
  gcp: (name) =>
    new dns.RecordSet(name, {
      managedZone: zone.name,
      name: `${name}.${zone.dnsName}.`,
      type: "A",
      ttl: 300,
      rrdatas: ["192.0.2.1"],
    }),
  pulumi: (name) => new pulumi.Stash(name, { input: name }),
  mailstead: (name) => new pulumi.ComponentResource("trivial:index:Component", name),
};

for (const [kind, count] of Object.entries(config.requireObject<Record<string, number>>("counts"))) {
  const create = KINDS[kind];
  if (!create) throw new Error(`There is no trivial resource for the package ${kind}.`);
  for (let index = 0; index < count; index++) create(`${kind}-${index}`);
}
