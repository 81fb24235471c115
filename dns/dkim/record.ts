import { createPublicKey, type KeyObject } from "node:crypto";
import { partsOf, repeatedIn, tag, tagsOf } from "../tags.ts";

/** Stands in a plan for a key that does not exist yet. */
export const PENDING_DKIM = "v=DKIM1; k=rsa; p=(made by pulumi up)";

/** RFC 6376 §3.6.1: an empty key is a revoked one. */
export const REVOKED_DKIM = "v=DKIM1; p=";

export const dkimName = (selector: string, domain: string): string => `${selector}._domainkey.${domain}`;

const ED25519_SPKI_BYTES = 44;
/** The object identifier that a key has in its usual form, and lacks in its bare one. */
const RSA_IDENTIFIER = Buffer.from("2a864886f70d010101", "hex");

export function dkimRecord(publicKeyPem: string): string {
  const der = Buffer.from(publicKeyPem.replace(/-----[^-]+-----/g, ""), "base64");
  // RFC 8463 §4.2: an Ed25519 key is published bare.
  if (der.length === ED25519_SPKI_BYTES) return `v=DKIM1; k=ed25519; p=${der.subarray(-32).toString("base64")}`;
  return `v=DKIM1; k=rsa; p=${der.toString("base64")}`;
}

export function recordForPrivateKey(pem: string): string {
  return dkimRecord(createPublicKey(pem).export({ type: "spki", format: "pem" }).toString());
}

function rsaKey(base64: string, type: "spki" | "pkcs1"): KeyObject | undefined {
  try {
    const key = createPublicKey({ key: Buffer.from(base64, "base64"), format: "der", type });
    return key.asymmetricKeyType === "rsa" ? key : undefined;
  } catch {
    return undefined;
  }
}

/** The key as `dkimRecord` spells it. RFC 6376 §3.6.1 allows white space inside it, and RSA's bare form. */
export function keyIn(record: string): string | undefined {
  const key = tag(record, "p")?.replace(/\s/g, "");
  const isBare = key?.startsWith("MI") && !Buffer.from(key, "base64").includes(RSA_IDENTIFIER);
  const parsed = key && isBare ? rsaKey(key, "pkcs1") : undefined;
  return parsed?.export({ type: "spki", format: "der" }).toString("base64") ?? key;
}

export const isRevoked = (record: string): boolean => keyIn(record) === "";

const keyType = (record: string): string => tag(record, "k")?.toLowerCase() ?? "rsa";

/** The record may still have a flaw. */
export function holdsWholeKey(record: string): boolean {
  const key = keyIn(record) ?? "";
  if (!/^[a-z0-9+/]+={0,2}$/i.test(key) || record.includes('"')) return false;
  return keyType(record) === "ed25519" ? Buffer.from(key, "base64").length === 32 : rsaKey(key, "spki") !== undefined;
}

const listIn = (record: string, name: string): string[] | undefined =>
  tag(record, name)
    ?.toLowerCase()
    .split(/\s*:\s*/);

/** Why verifiers pass over the record, whatever its key (§3.2, §3.6.1 and §6.1.2). */
export function flawInKeyRecord(record: string): string | undefined {
  const tags = tagsOf(record);
  const names = tags.map(([name]) => name);
  if (/[^ -~\t\r\n]/.test(record)) return "has a character that is not plain ASCII";
  if (partsOf(record).some((part) => !/^[a-z]\w*\s*=/i.test(part)) || /(^|;)\s*;/.test(record))
    return "is not a list of name=value tags";
  // A tag in upper case is another tag, which some verifiers read all the same.
  if (names.some((name) => /^[VHKPST]$/.test(name))) return "has a tag's name in upper case";
  if (repeatedIn(names)) return `has the tag ${repeatedIn(names)} twice`;
  if (names.includes("v") && tags[0]?.join("=") !== "v=DKIM1") return "does not start with exactly v=DKIM1";
  if (!names.includes("p")) return "has no p tag";
  if (listIn(record, "h")?.includes("sha256") === false) return "does not allow sha256 in its h tag";
  const isForMail = listIn(record, "s")?.some((service) => service === "*" || service === "email") ?? true;
  return isForMail ? undefined : "does not allow email in its s tag";
}

/** §3.6.1: verifiers may then treat signed mail as if it were not. */
export const isOnTrial = (record: string): boolean => listIn(record, "t")?.includes("y") ?? false;

/** Equal for two records that verify the same signatures of ours. Nothing if the record has a flaw. */
export function dkimMeaning(record: string): string | undefined {
  if (flawInKeyRecord(record)) return undefined;
  return isRevoked(record) ? "revoked" : `${keyType(record)} ${keyIn(record)}`;
}

/** The served spelling of `record`, if DNS has that key and nothing else. */
export function asServed(record: string, served: readonly string[]): string {
  const [only = "", second] = served;
  const meaning = only === record || second !== undefined ? undefined : dkimMeaning(only);
  return meaning !== undefined && meaning === dkimMeaning(record) ? only : record;
}

/** A record without a flaw, for the key that this one holds. */
export const mendKeyRecord = (record: string): string => `v=DKIM1; k=${keyType(record)}; p=${keyIn(record)}`;
