// SMTP TLS reports (RFC 8460), and whether they allow MTA-STS to be enforced.
import { z } from "zod";
import { countOf } from "../../config/messages.ts";
import { LIMITS } from "./limits.ts";
import {
  type Advice,
  type AggregateReport,
  type Coverage,
  checked,
  count,
  domain,
  type Flaws,
  listOf,
  longText,
  MIN_DAYS,
  perDomain,
  shortText,
  sum,
  UnreadableReport,
  unlessPartial,
  word,
} from "./report.ts";

export interface TlsFailure {
  type: string;
  mx: string;
  sessions: number;
}

export interface TlsReport extends AggregateReport {
  kind: "tls";
  /** `sts`, `tlsa` or `no-policy-found`. */
  policyType: string;
  mode?: string;
  successful: number;
  failed: number;
  failures: TlsFailure[];
}

export interface TlsSummary extends Coverage {
  mode: string | null;
  successful: number;
  failed: number;
  failures: TlsFailure[];
  advice: Advice;
}

/** RFC 8460 §4.4 says UTC, so a time that names no zone is not read as local. */
const time = shortText
  .regex(/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/i, "expected a time such as 2026-01-31T00:00:00Z")
  .transform((text) => Date.parse(/(z|[+-]\d\d:?\d\d)$/i.test(text) ? text : `${text}Z`) / 1000)
  .pipe(z.number("expected a time such as 2026-01-31T00:00:00Z"));

const failure = z.object({
  "result-type": word,
  "receiving-mx-hostname": domain.nullish(),
  "receiving-ip": word.nullish(),
  "failed-session-count": count,
});

const policy = z.object({
  policy: z.object({
    "policy-type": word,
    "policy-domain": domain,
    "policy-string": z.preprocess((lines) => [lines].flat(), listOf(longText)).nullish(),
  }),
  summary: z.object({ "total-successful-session-count": count, "total-failure-session-count": count }),
  "failure-details": listOf(z.unknown(), LIMITS.rows).nullish(),
});

const report = z.object({
  "organization-name": shortText,
  "report-id": z.preprocess((id) => (typeof id === "number" ? String(id) : id), longText),
  "date-range": z.object({ "start-datetime": time, "end-datetime": time }),
  policies: listOf(z.unknown(), LIMITS.policies),
});

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (broken) {
    throw new UnreadableReport(`Its JSON is broken: ${(broken as Error).message}`);
  }
}

/** One report for each policy in the document. */
export function parseTls(json: string, flaws: Flaws): TlsReport[] {
  const data = checked("TLS", report, parseJson(json));
  const policies = flaws.sound(policy, data.policies, ["policies"]);
  return policies.map((entry, index) => ({
    kind: "tls",
    reporter: data["organization-name"],
    id: `${data["report-id"]} ${index}`,
    domain: entry.policy["policy-domain"],
    begin: data["date-range"]["start-datetime"],
    end: data["date-range"]["end-datetime"],
    policyType: entry.policy["policy-type"],
    mode: /\bmode: *(\w{1,20})/.exec(String(entry.policy["policy-string"]))?.[1],
    successful: entry.summary["total-successful-session-count"],
    failed: entry.summary["total-failure-session-count"],
    failures: flaws.sound(failure, entry["failure-details"] ?? [], ["failure-details"]).map((detail) => ({
      type: detail["result-type"],
      mx: detail["receiving-mx-hostname"] ?? detail["receiving-ip"] ?? "",
      sessions: detail["failed-session-count"],
    })),
    ...(policies.length < data.policies.length && { isPartial: true }),
  }));
}

function advise(failed: number, mode: string | null, daysTested: number): Advice {
  const sessions = countOf(failed, "session");
  if (mode === "enforce") {
    return failed > 0
      ? { verdict: "unsafe", message: `MTA-STS is enforced and ${sessions} failed, so mail is held up. Fix the above.` }
      : { verdict: "done", message: "MTA-STS is enforced, and no session failed." };
  }
  if (failed > 0) return { verdict: "unsafe", message: `Not safe to enforce MTA-STS: ${sessions} failed.` };
  if (daysTested < MIN_DAYS) {
    const seen = `senders tested the policy on ${countOf(daysTested, "day")}`;
    return { verdict: "too-early", message: `Too early to enforce MTA-STS: ${seen}, and it takes ${MIN_DAYS}.` };
  }
  return { verdict: "safe", message: "Safe to tighten: set mtaSts.mode to enforce." };
}

export function judgeTls(reports: readonly TlsReport[]): TlsSummary[] {
  // A session under no policy, or under DANE, says nothing about ours.
  const tested = reports.filter(({ policyType, successful }) => policyType === "sts" && successful > 0);
  const daysTested = new Map(perDomain(tested, (coverage) => [coverage.domain, coverage.days] as const));
  return perDomain(reports, (coverage, group) => {
    const mode = group.findLast((one) => one.mode)?.mode ?? null;
    const failed = sum(group, (one) => one.failed);
    const alike = Map.groupBy(
      group.flatMap((one) => one.failures),
      ({ type, mx }) => `${type} ${mx}`,
    );
    const failures = [...alike.values()]
      .map((same) => ({ ...(same[0] as TlsFailure), sessions: sum(same, (one) => one.sessions) }))
      .sort((a, b) => b.sessions - a.sessions);
    const advice = unlessPartial(advise(failed, mode, daysTested.get(coverage.domain) ?? 0), group);
    return { ...coverage, mode, successful: sum(group, (one) => one.successful), failed, failures, advice };
  });
}
