// The policy file of RFC 8461, and the record that announces it.
import { createHash } from "node:crypto";
import { fieldGrammar } from "./tags.ts";

export type MtaStsMode = "testing" | "enforce" | "none";

export interface Policy {
  mode: MtaStsMode;
  hosts: string[];
  /** In seconds. */
  maxAge: number;
}

export const DAY_SECONDS = 86_400;

export const policyHost = (domain: string): string => `mta-sts.${domain}`;

export function formatPolicy(mode: MtaStsMode, mxHosts: readonly string[], maxAgeDays: number): string {
  const mx = mode === "none" ? [] : mxHosts.map((host) => `mx: ${host}`);
  return ["version: STSv1", `mode: ${mode}`, ...mx, `max_age: ${maxAgeDays * DAY_SECONDS}`, ""].join("\r\n");
}

/** Reads what `formatPolicy` wrote. */
export function readPolicy(policy: string): Policy {
  const valuesOf = (key: string): string[] =>
    policy.split("\r\n").flatMap((line) => (line.startsWith(`${key}: `) ? line.slice(key.length + 2) : []));
  return { mode: valuesOf("mode")[0] as MtaStsMode, hosts: valuesOf("mx"), maxAge: Number(valuesOf("max_age")[0]) };
}

export const isEnforced = (policy: string): boolean => readPolicy(policy).mode === "enforce";

/** The id is the policy's digest and, for each policy after a domain's first, a serial: `id=3f…a1n2`. */
export function policyRecord(policy: string, serial = 0): string {
  const digest = createHash("sha256").update(policy).digest("hex").slice(0, 20);
  return `v=STSv1; id=${digest}${serial > 0 ? `n${serial}` : ""}`;
}

/** The TXT record at _mta-sts.DOMAIN (§3.1). */
export const MTA_STS = fieldGrammar("STSv1", "id", (id) =>
  /^[a-z0-9]{1,32}$/i.test(id) ? undefined : "has an id that is not 1 to 32 letters and digits",
);

/** All that the record tells a sender. Empty if it is not valid. */
export const idIn = (record = ""): string =>
  MTA_STS.flawIn(record) ? "" : (/;[ \t]*id=(\w+)/.exec(record)?.[1] ?? "");

const OUR_ID = /^([0-9a-f]{20})(?:n(\d{1,9}))?$/;

export const hasOurForm = (record?: string): boolean => OUR_ID.test(idIn(record));

/** Zero for a first policy, and for a record that is not ours. */
export const serialOf = (record?: string): number => Number(OUR_ID.exec(idIn(record))?.[2] ?? 0);

export function withoutSerial(record: string): string {
  const digest = OUR_ID.exec(idIn(record))?.[1];
  return digest === undefined ? record : `v=STSv1; id=${digest}`;
}

export const announces = (record: string | undefined, policy: string): boolean =>
  withoutSerial(record ?? "") === policyRecord(policy);
