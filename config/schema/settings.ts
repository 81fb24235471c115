import { X509Certificate } from "node:crypto";
import { z } from "zod";
import { choice, cleanIp, cleanLabel, email, listOf, textAs, webAddress } from "../values.ts";
import { cloudflare, rfc2136, route53 } from "./dns-hosts.ts";
import { domain } from "./domain.ts";
import { host } from "./host.ts";
import { stackMail } from "./mail.ts";
import { stackUpkeep } from "./upkeep.ts";
import { stackWeb } from "./web.ts";

export const MAX_HOSTS = 20;
export const MAX_DOMAINS = 1000;

export interface NameServer {
  address: string;
  port: number;
}

export function parseNameServer(value: string): NameServer | undefined {
  const [, bracketed, plain, port = "53"] = /^(?:\[(.+)\]|([\d.]+))(?::(\d+))?$/.exec(value) ?? [];
  const address = cleanIp(bracketed ?? plain ?? value);
  return address && Number(port) > 0 && Number(port) < 65536 ? { address, port: Number(port) } : undefined;
}

function cleanCertificate(pem: string): string | undefined {
  try {
    return new X509Certificate(pem).toString();
  } catch {
    return undefined;
  }
}

const acme = z.strictObject({
  directory: webAddress.optional().describe("The ACME directory. By default Let's Encrypt, then ZeroSSL."),
  rootCertificate: textAs("a certificate in PEM form", cleanCertificate)
    .optional()
    .describe("The root of the directory's own HTTPS certificate, if the server does not trust it already."),
});

const prefix = textAs("one DNS label of up to 30 characters, such as mailstead", (value) => {
  const label = cleanLabel(value);
  return label !== undefined && label.length <= 30 ? label : undefined;
});

export const settings = z.strictObject({
  contact: email.describe("Your mail address: for the ACME account, the server's own mail and reports."),
  hosts: listOf(host, MAX_HOSTS)
    .refine((hosts) => hosts.length > 0, "is empty. List the server to deploy to.")
    .describe(`The servers, at most ${MAX_HOSTS}. Each signs for every domain; the first serves the web names.`),
  domains: listOf(domain, MAX_DOMAINS).describe(`The domains, at most ${MAX_DOMAINS}.`),
  prefix: prefix.prefault("mailstead").describe("Starts each domain's mail name and DKIM selectors."),
  resolvers: listOf(textAs("an IP address with an optional port, such as 127.0.0.1:5353", parseNameServer), 10)
    .prefault([])
    .describe("If set, the only DNS servers that are asked."),
  cloudflare: cloudflare.optional().describe("The API token for `dns: cloudflare`."),
  route53: route53.optional().describe("For `dns: route53`, which uses AWS's usual credentials."),
  rfc2136: rfc2136.optional().describe("The name server for `dns: rfc2136`."),
  acme: acme.prefault({}).describe("Where certificates come from."),
  outputs: choice("a form of the outputs", ["full", "brief"])
    .prefault("full")
    .describe("With brief, the stack's outputs leave out dnsRecords, which every `up` would print at length."),
  ...stackMail,
  ...stackWeb,
  ...stackUpkeep,
});

export type Settings = z.output<typeof settings>;
