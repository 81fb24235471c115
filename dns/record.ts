// The vocabulary of the plan. Names are lower-case ASCII with no final dot; TXT values are whole and unquoted.
import { printable, withoutPulumiColours } from "../config/printable.ts";

export type RecordType = "A" | "AAAA" | "CAA" | "CNAME" | "DS" | "MX" | "NS" | "PTR" | "SOA" | "TLSA" | "TXT";

export type Purpose =
  "address" | "spf" | "dkim" | "dkim-delegation" | "dmarc" | "dmarc-consent" | "mta-sts" | "tls-rpt" | "mx" | "no-dkim";

/** Who writes a record set: a DNS provider, or the owner from the checklist. */
export type Publisher = "cloud-dns" | "cloudflare" | "route53" | "rfc2136" | "manual";

export const TTL_SECONDS = 300;

export interface Finding {
  level: "error" | "warning" | "note";
  message: string;
  fix: string;
  /** Is about the change itself, and no longer holds once that is made. */
  transient?: true;
  /** A warning that `check` fails on: mail is refused already, so stopping `up` would save none. */
  stopsMail?: true;
}

/** A whole record set as it should be afterwards. */
export interface PlannedRecord {
  name: string;
  type: RecordType;
  ttl: number;
  action: "add" | "change" | "keep" | "remove";
  values: string[];
  /** What the set holds now. */
  current: string[];
  /** The values that are there for `purpose`; the others belong to someone else. */
  wanted: string[];
  purpose: Purpose;
  zone: string;
  publisher: Publisher;
  /** No longer wanted: it goes back to how its owner had it. */
  retired?: true;
  /** The servers may not be ready for it, so the owner is to run `up` first. */
  afterUp?: true;
}

/** A step that the plan puts off. Each is a `note` finding too. */
export interface Waiting {
  /** What must happen first: "paste the MX", or "wait for caches to expire". */
  for: string;
  /** What follows: "`up` takes aspmx.l.google.com out of the MTA-STS policy". */
  then: string;
  /** An ISO time. Missing while the wait is for the owner, or for a run to see the change. */
  until?: string;
}

export interface DomainPlan {
  name: string;
  records: PlannedRecord[];
  /** What the first host serves, also for a domain that is `removed`. */
  mtaStsPolicy: string | null;
  findings: Finding[];
  /** Missing if nothing waits. */
  waiting?: Waiting[];
  /** Set while a managed zone is not the one that the registrar points to. */
  delegation?: { zone: string; nameServers: string[] };
  /** The domain has left the config. */
  removed?: true;
}

export interface PtrRecord {
  address: string;
  hostname: string;
  /** Null if the reverse zone did not answer. */
  current: string[] | null;
}

/** What the settings no longer ask of the servers, but DNS or a cache may still send to them. */
export interface Held {
  /** They do not receive by the settings, but their MX may still lead here. They may have left the config. */
  mailDomains: string[];
  /** Former mail names and host names, each with the host that must keep a certificate for it. */
  names: { name: string; hostname: string }[];
  /**
   * Sites that have moved to another host of the stack, each with the host that must go on answering for it.
   * With `keepsUpstream`, the settings still name the application or blog that the site had on that host.
   */
  sites: { domain: string; hostname: string; keepsUpstream?: true }[];
}

/** What `mailstead plan --json` prints and the `dnsRecords` output holds. */
export interface Plan {
  domains: DomainPlan[];
  ptr: PtrRecord[];
  /** Missing if nothing is held. */
  held?: Held;
}

/** A finding may quote DNS, and goes into Pulumi's log as it is. */
function finding(level: Finding["level"], message: string, fix: string): Finding {
  const safe = (text: string): string => withoutPulumiColours(printable(text));
  return { level, message: safe(message), fix: safe(fix) };
}

export const error = (message: string, fix: string): Finding => finding("error", message, fix);
export const warning = (message: string, fix: string): Finding => finding("warning", message, fix);
export const note = (message: string, fix: string): Finding => finding("note", message, fix);
export const transient = (finding: Finding): Finding => ({ ...finding, transient: true });

export const keyOf = (set: { name: string; type: RecordType }): string => `${set.name} ${set.type}`;
export const minus = (values: readonly string[], others: readonly string[]): string[] =>
  values.filter((value) => !others.includes(value));

export function sameValues(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && minus(a, b).length === 0 && minus(b, a).length === 0;
}

export function actionFor(current: readonly string[], values: readonly string[]): PlannedRecord["action"] {
  if (sameValues(current, values)) return "keep";
  if (current.length === 0) return "add";
  return values.length === 0 ? "remove" : "change";
}
