// The policy file of RFC 8461.
import { createHash } from "node:crypto";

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

const OUR_ID = /^v=STSv1; id=[0-9a-f]{20}(?:n(\d{1,9}))?$/;

export const hasOurForm = (record = ""): boolean => OUR_ID.test(record);

/** Zero for a first policy, and for a record that is not ours. */
export const serialOf = (record = ""): number => Number(OUR_ID.exec(record)?.[1] ?? 0);

export const withoutSerial = (record: string): string => (hasOurForm(record) ? record.replace(/n\d+$/, "") : record);

export const announces = (record: string | undefined, policy: string): boolean =>
  withoutSerial(record ?? "") === policyRecord(policy);
