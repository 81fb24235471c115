// How to reach the DNS hosts that a domain's `dns` can name.
import { z } from "zod";
import { choice, cleanDomain, cleanIp, cleanLabel, secret, textAs, webAddress } from "../values.ts";

export interface Endpoint {
  host: string;
  port: number;
}

export function parseEndpoint(value: string): Endpoint | undefined {
  const [, bracketed, plain, port = "53"] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(value) ?? [];
  const name = bracketed ?? plain ?? value;
  const host = cleanIp(name) ?? cleanDomain(name) ?? (/^\d+$/.test(name) ? undefined : cleanLabel(name));
  return host && Number(port) > 0 && Number(port) < 65536 ? { host, port: Number(port) } : undefined;
}

export const cloudflare = z.strictObject({
  apiToken: secret.optional().describe("An API token. By default `CLOUDFLARE_API_TOKEN` from the environment."),
  baseUrl: webAddress.optional().describe("The API's address. By default `https://api.cloudflare.com/client/v4`."),
});

export const route53 = z.strictObject({
  endpoint: webAddress.optional().describe("The API's address. By default AWS's own."),
});

export const rfc2136 = z.strictObject({
  server: textAs("a name or an IP address with an optional port, such as ns1.example.com:5353", (value) =>
    parseEndpoint(value) ? value : undefined,
  ).describe("The zones' primary name server, with its port if that is not 53."),
  keyName: textAs("the name of a TSIG key, such as mailstead", (value) =>
    /^([\w-]{1,63}\.){0,8}[\w-]{1,63}\.?$/.test(value) ? value.toLowerCase().replace(/\.$/, "") : undefined,
  ).describe("The TSIG key's name."),
  keySecret: secret
    .optional()
    .describe("The key's secret, in base64. By default `RFC2136_TSIG_SECRET` from the environment."),
  keyAlgorithm: choice("a TSIG algorithm", ["hmac-sha256", "hmac-sha384", "hmac-sha512"])
    .prefault("hmac-sha256")
    .describe("The key's algorithm."),
});

export type CloudflareSettings = z.output<typeof cloudflare>;
export type Route53Settings = z.output<typeof route53>;
export type Rfc2136Settings = z.output<typeof rfc2136>;
