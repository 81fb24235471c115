// The lab's DNS before anything is deployed: two domains on Google Workspace, and the internet around them.
import { generateKeyPairSync } from "node:crypto";
import { ADDRESSES } from "./network.ts";
import type { RecordSet } from "./zones.ts";

export const NAMESERVER = "ns.lab.test";

/** The names that the receiver answers to. */
export const RECEIVER_NAMES = ["smtp.google.com", "mx.example.net", "*.mail.protection.outlook.com"];

const REVERSE_IPV4 = "2.0.192.in-addr.arpa";
const REVERSE_IPV6 = "8.b.d.0.1.0.0.2.ip6.arpa";

export const SEED_ZONES = [
  "example.com",
  "example.org",
  "example.net",
  "google.com",
  "outlook.com",
  "lab.test",
  REVERSE_IPV4,
  REVERSE_IPV6,
];

export function seedRecords(): RecordSet[] {
  return [
    ...onGoogleWorkspace("example.com"),
    ...onGoogleWorkspace("example.org"),

    recordSet("example.net", "MX", "10 mx.example.net."),
    txt("example.net", "v=spf1 mx -all"),
    ...RECEIVER_NAMES.flatMap((name) => addressesOf(name, ADDRESSES.receiver)),

    txt("_spf.google.com", "v=spf1 include:_netblocks.google.com include:_netblocks2.google.com ~all"),
    txt("_netblocks.google.com", "v=spf1 ip4:198.51.100.0/24 ~all"),
    txt("_netblocks2.google.com", "v=spf1 ip6:2001:db8:9::/48 ~all"),
    txt("spf.protection.outlook.com", "v=spf1 ip4:203.0.113.0/24 -all"),

    ...addressesOf(NAMESERVER, ADDRESSES.nameserver),
    ...addressesOf("acme.lab.test", ADDRESSES.authority),
    ...addressesOf("echo.lab.test", ADDRESSES.echo),

    // The first server: 192.0.2.10 and 2001:db8::10.
    recordSet(`10.${REVERSE_IPV4}`, "PTR", "mailstead.example.com."),
    recordSet(`0.1.${"0.".repeat(22)}${REVERSE_IPV6}`, "PTR", "mailstead.example.com."),
  ];
}

export function onGoogleWorkspace(domain: string): RecordSet[] {
  const { publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const key = publicKey.export({ type: "spki", format: "der" }).toString("base64");
  const token = `lab-token-${domain.replace(".", "-")}`;
  return [
    recordSet(domain, "MX", "1 smtp.google.com."),
    txt(domain, "v=spf1 include:_spf.google.com ~all", `google-site-verification=${token}`),
    txt(`google._domainkey.${domain}`, `v=DKIM1; k=rsa; p=${key}`),
  ];
}

function addressesOf(name: string, { ipv4, ipv6 }: { ipv4: string; ipv6: string }): RecordSet[] {
  return [recordSet(name, "A", ipv4), recordSet(name, "AAAA", ipv6)];
}

function txt(name: string, ...values: string[]): RecordSet {
  // RFC 1035 §3.3: a string holds at most 255 bytes.
  return recordSet(name, "TXT", ...values.map((value) => value.replace(/.{1,255}/g, '"$&" ').trimEnd()));
}

function recordSet(name: string, type: string, ...rrdatas: string[]): RecordSet {
  return { name, type, ttl: 3600, rrdatas };
}
