// DMARC aggregate reports: RFC 7489 appendix C, and RFC 9990, which puts the same elements in a namespace.
import { getDomain } from "tldts";
import { z } from "zod";
import { cleanIp } from "../../config/values.ts";
import { parseXml } from "./dmarc-xml.ts";
import { LIMITS } from "./limits.ts";
import {
  type AggregateReport,
  checked,
  count,
  domain,
  type Flaws,
  listOf,
  longText,
  shortText,
  UnreadableReport,
  word,
} from "./report.ts";

export interface DmarcRow {
  ip: string;
  from: string;
  messages: number;
  /** Whether each passed for a domain that is aligned with From. */
  dkim: boolean;
  spf: boolean;
  /** The receiver says that the mail came through a forwarder or a list. */
  forwarded: boolean;
  /** The domains that SPF or DKIM vouched for, aligned or not. */
  authenticatedAs: string[];
}

export interface DmarcReport extends AggregateReport {
  kind: "dmarc";
  policy: string;
  /** False while `pct` or `t=y` holds the policy back. */
  inFull: boolean;
  rows: DmarcRow[];
}

const LAST_SECOND_OF_9999 = 253_402_300_799;

/** An element that may be repeated, left out or empty. */
const many = <T>(item: z.ZodType<T>, limit?: number): z.ZodType<T[]> =>
  z.preprocess((value) => [value ?? []].flat().filter((entry) => entry !== ""), listOf(item, limit)).default([]);

const result = z.object({ domain: domain.default(""), result: word.default("") });
const time = count.pipe(z.number().max(LAST_SECOND_OF_9999));

const record = z.object({
  row: z.object({
    source_ip: word.transform((ip) => cleanIp(ip) ?? ip),
    count,
    policy_evaluated: z.object({
      dkim: word.optional(),
      spf: word.optional(),
      reason: many(z.object({ type: word.default(""), comment: longText.toLowerCase().default("") })),
    }),
  }),
  identifiers: many(z.object({ header_from: domain.optional() })),
  auth_results: many(z.object({ dkim: many(result), spf: many(result) })),
});

const feedback = z.object({
  report_metadata: z.object({
    org_name: shortText.optional(),
    email: shortText.catch(""),
    report_id: longText.default(""),
    date_range: z.object({ begin: time, end: time }),
  }),
  policy_published: z.object({
    domain,
    p: word.default(""),
    adkim: word.optional(),
    pct: word.optional(),
    testing: word.optional(),
  }),
  record: many(z.unknown(), LIMITS.rows),
});

type Published = z.output<typeof feedback>["policy_published"];

function rowOf({ row, identifiers, auth_results }: z.output<typeof record>, policy: Published): DmarcRow {
  const strict = policy.adkim === "s";
  const { dkim, spf, reason } = row.policy_evaluated;
  const from = identifiers[0]?.header_from || policy.domain;
  const passed = (method: "dkim" | "spf"): string[] =>
    auth_results.flatMap((results) => results[method]).flatMap((one) => (one.result === "pass" && one.domain) || []);
  const owner = (name: string): string => (strict ? name : (getDomain(name, { allowPrivateDomains: true }) ?? name));
  return {
    ip: row.source_ip,
    from,
    messages: row.count,
    // One aligned signature is enough. Beside a good RSA one, many receivers list Ed25519 as failed.
    dkim: dkim === "pass" || passed("dkim").some((signer) => owner(signer) === owner(from)),
    spf: spf === "pass",
    forwarded: reason.some(({ type, comment }) => /forward|mailing_list/.test(type) || comment.includes("arc=pass")),
    authenticatedAs: [...passed("dkim"), ...passed("spf")],
  };
}

export function parseDmarc(xml: string, flaws: Flaws): DmarcReport {
  const root = parseXml(xml, flaws).feedback;
  if (root === undefined) throw new UnreadableReport("It is XML, but not a DMARC report: it has no <feedback>.");
  const { report_metadata: about, policy_published: policy, record: records } = checked("DMARC", feedback, root);
  const rows = flaws.sound(record, records, ["record"]).map((entry) => rowOf(entry, policy));
  return {
    kind: "dmarc",
    reporter: about.org_name || about.email,
    id: about.report_id,
    domain: policy.domain,
    ...about.date_range,
    // RFC 7489 §6.6.3: receivers read a policy that they do not know as none.
    policy: ["quarantine", "reject"].includes(policy.p) ? policy.p : "none",
    inFull: policy.testing !== "y" && Number(policy.pct || 100) === 100,
    rows,
    ...(flaws.found.length > 0 && { isPartial: true }),
  };
}
