// The policy file of RFC 8461.
import { createHash } from "node:crypto";

export type MtaStsMode = "testing" | "enforce" | "none";

export const policyHost = (domain: string): string => `mta-sts.${domain}`;

export function formatPolicy(mode: MtaStsMode, mxHosts: readonly string[], maxAgeDays: number): string {
  const mx = mode === "none" ? [] : mxHosts.map((host) => `mx: ${host}`);
  return ["version: STSv1", `mode: ${mode}`, ...mx, `max_age: ${maxAgeDays * 86_400}`, ""].join("\r\n");
}

/** The id follows from the policy, so it changes exactly when the policy does. */
export function policyRecord(policy: string): string {
  return `v=STSv1; id=${createHash("sha256").update(policy).digest("hex").slice(0, 20)}`;
}
