// Who sends as a domain, by its DMARC reports, and whether a tighter policy would cost it mail.
import { countOf } from "../../config/messages.ts";
import type { DmarcReport, DmarcRow } from "./dmarc.ts";
import { type Advice, type Coverage, MIN_DAYS, perDomain, sum, unlessPartial } from "./report.ts";

export interface Sender {
  ip: string;
  from: string;
  messages: number;
  dkim: number;
  spf: number;
  failed: number;
  /** Why it fails, as far as the reports tell. */
  standing: "passes" | "forwarded" | "stranger" | "partly" | "unaligned" | "unknown";
  authenticatedAs: string[];
}

export interface DmarcSummary extends Coverage {
  policy: string;
  messages: number;
  failed: number;
  senders: Sender[];
  advice: Advice;
}

/** Every domain is forged a little. More than this share could be a server that the owner forgot. */
const FORGED_SHARE = 0.02;

function standingOf(rows: readonly DmarcRow[], failing: readonly DmarcRow[], isStranger: boolean): Sender["standing"] {
  if (failing.length === 0) return "passes";
  if (isStranger) return "stranger";
  if (failing.every((row) => row.forwarded)) return "forwarded";
  if (failing.length < rows.length) return "partly";
  return failing.some((row) => row.authenticatedAs.length > 0) ? "unaligned" : "unknown";
}

function senderOf(rows: DmarcRow[], isStranger: (ip: string) => boolean): Sender {
  const { ip, from } = rows[0] as DmarcRow;
  const messages = (some: readonly DmarcRow[]): number => sum(some, (row) => row.messages);
  const failing = rows.filter((row) => !row.dkim && !row.spf);
  return {
    ip,
    from,
    messages: messages(rows),
    dkim: messages(rows.filter((row) => row.dkim)),
    spf: messages(rows.filter((row) => row.spf)),
    failed: messages(failing),
    standing: standingOf(rows, failing, isStranger(ip)),
    authenticatedAs: [...new Set(rows.flatMap((row) => row.authenticatedAs))].sort(),
  };
}

function advise(senders: readonly Sender[], days: number, { policy, inFull }: DmarcReport): Advice {
  const failedAs = (...standings: Sender["standing"][]): number =>
    sum(senders, (sender) => (standings.includes(sender.standing) ? sender.failed : 0));
  const passed = sum(senders, (sender) => sender.messages - sender.failed);
  const isTightest = policy === "reject" && inFull;
  const unknown = failedAs("unknown");
  const forgeryExplains = isTightest || unknown <= (passed + unknown) * FORGED_SHARE;
  const atRisk = failedAs("partly", "unaligned") + (forgeryExplains ? 0 : unknown);

  if (atRisk > 0) {
    const start = isTightest ? "The policy is reject, and mail may be lost" : "Not safe to tighten";
    const fix = "Set up DKIM or SPF for each failing sender that is yours, and name the others with --stranger.";
    return { verdict: "unsafe", message: `${start}: ${countOf(atRisk, "message")} that may be yours failed. ${fix}` };
  }
  if (isTightest) return { verdict: "done", message: "The policy is reject, and nothing that fails looks like yours." };
  if (days < MIN_DAYS) {
    const seen = `the reports cover ${countOf(days, "day")}, and it takes ${MIN_DAYS}`;
    return { verdict: "too-early", message: `Too early to tighten: nothing that fails looks like yours, but ${seen}.` };
  }
  if (passed === 0) return { verdict: "too-early", message: "Too early to tighten: no mail of yours was reported." };

  const next = policy === "none" ? "quarantine" : "reject";
  const step = inFull || policy === "none" ? `set dmarc.policy to ${next}` : `apply ${policy} to all mail`;
  const affected = failedAs("unknown", "forwarded");
  const cost = affected > 0 ? ` That may hit ${countOf(affected, "message")} from forwarders or unknown senders.` : "";
  return { verdict: "safe", message: `Safe to tighten: ${step}.${cost}` };
}

/** `isStranger` knows the addresses that the owner says are not theirs. */
export function judgeDmarc(reports: readonly DmarcReport[], isStranger: (ip: string) => boolean): DmarcSummary[] {
  return perDomain(reports, (coverage, group) => {
    const latest = group.at(-1) as DmarcReport;
    const rows = group.flatMap((report) => report.rows).filter((row) => row.messages > 0);
    const senders = [...Map.groupBy(rows, ({ ip, from }) => `${ip} ${from}`).values()]
      .map((same) => senderOf(same, isStranger))
      .sort((a, b) => b.failed - a.failed || b.messages - a.messages || a.ip.localeCompare(b.ip));
    return {
      ...coverage,
      policy: latest.policy,
      messages: sum(senders, (sender) => sender.messages),
      failed: sum(senders, (sender) => sender.failed),
      senders,
      advice: unlessPartial(advise(senders, coverage.days, latest), group),
    };
  });
}
