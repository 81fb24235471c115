// Creates a Compute Engine server and hands it to mailstead. docs/package.md has the steps.
import { setTimeout as pause } from "node:timers/promises";
import * as compute from "@pulumi/gcp/compute/index.js";
import * as pulumi from "@pulumi/pulumi";
import * as tls from "@pulumi/tls";
import { Mailstead, type SmarthostConfig } from "mailstead";

const config = new pulumi.Config();
const domain = config.require("domain");

const key = new tls.PrivateKey("deploy", { algorithm: "ED25519" });
const address = new compute.Address("mail");
const firewall = new compute.Firewall("mail", {
  network: "default",
  sourceRanges: ["0.0.0.0/0"],
  targetTags: ["mail"],
  allows: [{ protocol: "tcp", ports: ["22", "25", "80", "443", "465", "587", "993"] }],
});
const server = new compute.Instance(
  "mail",
  {
    machineType: "e2-small",
    tags: ["mail"],
    bootDisk: { autoDelete: false, initializeParams: { image: "debian-cloud/debian-13" } },
    networkInterfaces: [{ network: "default", accessConfigs: [{ natIp: address.address }] }],
    metadata: {
      "enable-guest-attributes": "TRUE",
      "enable-oslogin": "FALSE",
      "ssh-keys": pulumi.interpolate`deploy:${key.publicKeyOpenssh}`,
    },
  },
  { dependsOn: firewall },
);

/** The server tells Google its host keys as it first boots, so no key has to be taken on trust. */
async function hostKeyOf(name: string, zone: string, tries = 30): Promise<string> {
  try {
    const found = await compute.getInstanceGuestAttributes({ name, zone, variableKey: "hostkeys/ssh-ed25519" });
    if (!found.variableValue) throw new Error(`${name} has not published its host key.`);
    return `ssh-ed25519 ${found.variableValue}`;
  } catch (failure) {
    if (tries === 1) throw failure;
    return pause(5000).then(() => hostKeyOf(name, zone, tries - 1));
  }
}

const mailstead = new Mailstead("mailstead", {
  contact: config.require("contact"),
  hosts: [
    {
      hostname: `mailstead.${domain}`,
      address: address.address,
      ipv4: address.address,
      ipv6: false,
      user: "deploy",
      privateKey: key.privateKeyOpenssh,
      // The id is unknown until the server exists, so the first preview asks nothing.
      hostKey: pulumi.all([server.name, server.zone, server.id]).apply(([name, zone]) => hostKeyOf(name, zone)),
    },
  ],
  domains: [{ name: domain }],
  // Compute Engine blocks outbound port 25.
  outbound: {
    smarthost: {
      ...config.requireObject<SmarthostConfig>("smarthost"),
      password: config.requireSecret("smtpPassword"),
    },
  },
});

export const { dnsChecklist } = mailstead;
