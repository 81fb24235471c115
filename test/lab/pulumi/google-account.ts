// The lab's Google Cloud account: whether the operator is logged in, and which zones are in Cloud DNS.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import path from "node:path";
import type { RecordSet } from "../zones.ts";

export interface ManagedZone {
  name: string;
  /** With the trailing dot. */
  dnsName: string;
  description: string;
  visibility: string;
  nameServers: string[];
  /** The records of a zone that nothing is delegated to. Without this, they are in the lab's public DNS. */
  unpublished?: RecordSet[];
}

export interface GoogleAccount {
  credentials: boolean;
  zones: ManagedZone[];
}

/** Puts a zone of the lab's public DNS into Cloud DNS, and returns its name there: `example-org` for example.org. */
export function manageZone(labDir: string, domain: string): string {
  const zone = delegatedZone(domain);
  changeAccount(labDir, (account) => {
    account.zones = [...account.zones.filter(({ name }) => name !== zone.name), zone];
  });
  return zone.name;
}

/** With `false`, the gcp provider fails to start, as it does for someone who has never logged in. */
export function setGoogleCredentials(labDir: string, present: boolean): void {
  changeAccount(labDir, (account) => {
    account.credentials = present;
  });
}

export function readAccount(labDir: string): GoogleAccount {
  const file = accountFile(labDir);
  if (!existsSync(file)) return { credentials: true, zones: [delegatedZone("example.com")] };
  return JSON.parse(readFileSync(file, "utf8"));
}

/** Synchronous, so that a provider's parallel operations cannot lose each other's changes. */
export function changeAccount(labDir: string, change: (account: GoogleAccount) => void): void {
  const account = readAccount(labDir);
  change(account);
  const partial = `${accountFile(labDir)}.${process.pid}`;
  writeFileSync(partial, JSON.stringify(account, null, 2));
  renameSync(partial, accountFile(labDir));
}

function accountFile(labDir: string): string {
  return path.join(labDir, "google-account.json");
}

function delegatedZone(domain: string): ManagedZone {
  return {
    name: domain.replaceAll(".", "-"),
    dnsName: `${domain}.`,
    description: "",
    visibility: "public",
    nameServers: ["ns.lab.test."],
  };
}
