import { DNS_FAILURE_FIX, DnsFailure } from "../resolver/resolver.ts";

export interface Verdict {
  /** `unknown` fails too, unless it is `advisory`: no answer is not a good one. */
  verdict: "ok" | "warning" | "failed" | "unknown";
  message: string;
  fix?: string;
  /** It cannot be found out from here, and that is no sign of a fault. */
  advisory?: true;
}

export interface Check extends Verdict {
  /** The domain or host that it is listed under. */
  group: string;
  subject: string;
}

export const ok = (message: string): Verdict => ({ verdict: "ok", message });
export const failed = (message: string, fix: string): Verdict => ({ verdict: "failed", message, fix });
export const doubtful = (message: string, fix: string): Verdict => ({ verdict: "warning", message, fix });
export const unknown = (message: string, fix: string): Verdict => ({ verdict: "unknown", message, fix });
export const unchecked = (message: string, fix: string): Verdict => ({ ...unknown(message, fix), advisory: true });

export const passes = ({ verdict, advisory }: Verdict): boolean =>
  advisory ?? (verdict === "ok" || verdict === "warning");

export function unanswered(failure: unknown): Verdict {
  if (!(failure instanceof DnsFailure)) throw failure;
  return unknown(failure.message, DNS_FAILURE_FIX);
}
