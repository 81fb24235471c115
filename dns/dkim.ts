import { createPublicKey } from "node:crypto";
import { tag } from "./tags.ts";

/** Stands in a plan for a key that does not exist yet. */
export const PENDING_DKIM = "v=DKIM1; k=rsa; p=(made by pulumi up)";

/** A domain's keys are numbered, so that a later one never reuses a name that receivers have cached. */
export const dkimSelector = (prefix: string, serial = 1): string => `${prefix}-${serial}`;

export const dkimName = (selector: string, domain: string): string => `${selector}._domainkey.${domain}`;

export function dkimRecord(publicKeyPem: string): string {
  return `v=DKIM1; k=rsa; p=${publicKeyPem.replace(/-----[^-]+-----|\s/g, "")}`;
}

/** RFC 6376 §3.6.1 allows white space inside the key, and some DNS hosts put it there. */
export const keyIn = (record: string): string | undefined => tag(record, "p")?.replace(/\s/g, "");

/** The served spelling of `record`, if DNS has that key and nothing else. */
export function asServed(record: string, served: readonly string[]): string {
  const [only = "", second] = served;
  const usable = /^\s*(v\s*=\s*DKIM1|[kp]\s*=)/.test(only) && (tag(only, "k") ?? "rsa") === tag(record, "k");
  return second === undefined && usable && keyIn(only) === keyIn(record) ? only : record;
}

export function holdsWholeKey(record: string): boolean {
  const key = keyIn(record) ?? "";
  try {
    createPublicKey({ key: Buffer.from(key, "base64"), format: "der", type: "spki" });
    return /^[\w+/=]+$/.test(key) && !record.includes('"');
  } catch {
    return false;
  }
}
