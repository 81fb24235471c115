// A domain's DMARC record starts from the policy that it has without us: its owner's record, else the one that it
// inherits, else p=none. Only what the settings state is changed, so nothing is weakened unasked.
import { quoted } from "../../config/messages.ts";
import { sendsMail } from "../../config/names.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { DMARC, ignoredParts, isPartial, isSameDmarc, severity, strictness, weakerTags } from "../dmarc/record.ts";
import { inheritedBy, type Published, type RecordAt } from "../dmarc/tree-walk.ts";
import { type Finding, minus, note, transient, warning } from "../record.ts";
import { mailtoList } from "../report-uris.ts";
import { isPublicSuffixOf, readAtPublicSuffix } from "../resolver/public-suffix.ts";
import { tag, withoutTags, withTags } from "../tags.ts";
import { planConsent } from "./dmarc-consent.ts";
import { type PolicyRecord, readPolicyRecord } from "./policy-record.ts";
import { combine, type Planning, type Rule } from "./rule.ts";

type Tags = Record<string, string | undefined>;

interface Draft {
  current: PolicyRecord;
  /** What applies to the domain while it has no valid record of its own. */
  inherited?: Published;
  /** Missing if the domain is to get no record from us. */
  value?: string;
}

function statedTags({ dmarc, parked }: DomainSettings): Tags {
  return {
    p: parked ? "reject" : dmarc.policy,
    sp: dmarc.subdomainPolicy,
    adkim: dmarc.dkimAlignment?.[0],
    aspf: dmarc.spfAlignment?.[0],
    rua: dmarc.reportTo?.length ? mailtoList(dmarc.reportTo) : undefined,
  };
}

const newRecord = (domain: DomainSettings, { settings }: Planning): string =>
  withTags("v=DMARC1; p=none", {
    rua: domain.parked || domain.dmarc.reportTo ? undefined : mailtoList([settings.contact]),
  });

/** Receivers discard all of several. */
function onlyRecord(values: readonly string[]): string | undefined {
  const records = values.filter(DMARC.isRecord);
  return records.length === 1 ? records[0] : undefined;
}

async function fromWildcard(domain: string, { dns }: Planning): Promise<Published | undefined> {
  const from = `*.${domain}`;
  const record = onlyRecord((await dns.read(from, "TXT")).served);
  return record === undefined ? undefined : { from, record };
}

/** The records that DNS has now, for the names around `domain`. */
function liveRecords(domain: string, planning: Planning): RecordAt {
  const { dns } = planning;
  return async (name) => {
    if (isPublicSuffixOf(name, domain))
      return onlyRecord(await readAtPublicSuffix(dns.resolver, `_dmarc.${name}`, "TXT"));
    const { served } = await dns.read(`_dmarc.${name}`, "TXT");
    return served.length > 0 ? onlyRecord(served) : (await fromWildcard(name, planning))?.record;
  };
}

/** The same, but a domain of this stack counts with the record that it is about to have. */
function plannedRecords(domain: string, planning: Planning): RecordAt {
  return async (name) => {
    const other = planning.dns.domainOf(name);
    const isPlanned = other?.name === name && (sendsMail(other) || other.parked);
    const planned = isPlanned ? (await draft(other, planning)).value : undefined;
    return planned ?? liveRecords(domain, planning)(name);
  };
}

/** `isEndangered` if a record that the stack adds above the domain would take the place of a stricter one. */
async function findInherited(
  domain: string,
  planning: Planning,
): Promise<{ inherited?: Published; isEndangered?: boolean }> {
  const wildcard = await fromWildcard(domain, planning);
  if (wildcard && !DMARC.flawIn(wildcard.record)) return { inherited: wildcard };

  const now = await inheritedBy(domain, liveRecords(domain, planning));
  const afterwards = await inheritedBy(domain, plannedRecords(domain, planning));
  const isEndangered =
    now && afterwards && now.from !== afterwards.from && severity(afterwards.record) < severity(now.record);
  return { inherited: isEndangered ? now : afterwards, isEndangered };
}

/** What we tightened earlier stays, also when its setting is deleted. What we copied follows a parent that tightens. */
function withEarlier(base: string, inForce: string | undefined, isInherited: boolean): string {
  if (inForce === undefined) return base;
  const outdated = isInherited ? weakerTags(inForce, base) : [];
  const names = minus(["p", "sp", "adkim", "aspf"], outdated);
  const isInFull = isInherited && !isPartial(inForce) && !outdated.includes("p");
  const earlier = Object.fromEntries(names.map((name) => [name, tag(inForce, name)]));
  return withTags(isInFull ? inFull(base) : base, earlier);
}

const inFull = (record: string): string => (isPartial(record) ? withoutTags(record, ["pct", "t"]) : record);

async function draft(domain: DomainSettings, planning: Planning): Promise<Draft> {
  const tags = statedTags(domain);
  const isStated = Object.values(tags).some((value) => value !== undefined);
  const intent = { isStated, mayMend: tags.p !== undefined, setting: "dmarc.policy" };
  const current = await readPolicyRecord(planning.dns, `_dmarc.${domain.name}`, DMARC, intent);
  const { inForce, flawed, withoutOurs, obstacle } = current;
  if (obstacle) return { current };

  const hasOwn = withoutOurs !== undefined && flawed === undefined;
  const { inherited, isEndangered } = hasOwn ? {} : await findInherited(domain.name, planning);
  if (inherited && !isStated && !isEndangered && (inForce ?? flawed) === undefined) return { current, inherited };

  // A policy that the settings state is not on trial just because the parent's is.
  const copy = inherited && (tags.p === undefined ? inherited.record : inFull(inherited.record));
  const base = withoutOurs ?? copy ?? newRecord(domain, planning);
  const edited = withTags(withEarlier(base, inForce, base === copy), tags);
  const whole = isStated || DMARC.flawIn(edited) ? withTags(edited, { p: tag(edited, "p") ?? "none" }) : edited;
  const value = [inForce, withoutOurs].find((known) => known && !DMARC.flawIn(known) && isSameDmarc(known, whole));
  return { current, inherited, value: value ?? whole };
}

function policyFindings(domain: string, before: string | undefined, after: string): Finding[] {
  const findings: Finding[] = [];
  const [old, now] = [strictness(before ?? after), strictness(after)];
  // Without a tag of its own, np only repeats sp.
  const weaker = weakerTags(after, before ?? after).filter((name) => name !== "np" || tag(before, "np"));
  if (weaker.length > 0) {
    const changes = weaker.map((name) => `${name}=${old[name]} to ${name}=${now[name]}`).join(", ");
    const message = `The DMARC policy of ${domain} is weakened from ${changes}.`;
    findings.push(transient(warning(message, "Delete that dmarc setting if you want to keep the policy in force.")));
  }
  const ignored = ignoredParts(after);
  if (ignored.length > 0) {
    const message = `Receivers ignore ${quoted(ignored)} in the DMARC record of ${domain}, as it is malformed.`;
    findings.push(warning(message, "Correct it in DNS. A report address looks like mailto:name@example.com."));
  }
  if (isPartial(after) && now.p !== "none") {
    const message = `The DMARC policy of ${domain} is not applied to all mail: ${quoted([after])}.`;
    findings.push(note(message, "Delete the pct or t tag in DNS when you are ready."));
  }
  return findings;
}

export const dmarcRule: Rule = async (domain, planning) => {
  const name = `_dmarc.${domain.name}`;
  const { current, inherited, value } = await draft(domain, planning);
  const { inForce, flawed, replaces, findings, obstacle } = current;
  const consent = (record: string) => planConsent(domain.name, record, plannedRecords(domain.name, planning), planning);
  // A record that has lost its policy still gets reports.
  if (obstacle) return flawed && DMARC.isRecord(flawed) ? combine([obstacle, await consent(flawed)]) : obstacle;
  if (value === undefined) {
    const message = `${domain.name} keeps the DMARC policy that it inherits from ${inherited?.from}.`;
    return { findings: [note(message, "Set dmarc.policy to give it one of its own.")] };
  }

  // The owner may well have a bare policy like ours, but hardly the very record that we make, with its report address.
  const ours = planning.dns.claimsOn(name, "TXT")[0]?.written[0] ?? newRecord(domain, planning);
  const pastedOver = value === withTags(ours, statedTags(domain)) && tag(value, "rua") ? [] : undefined;

  return combine([
    {
      desired: [{ name, type: "TXT", purpose: "dmarc", values: [value], replaces, permitted: true, pastedOver }],
      findings: [...findings, ...policyFindings(domain.name, inForce ?? inherited?.record, value)],
      // A domain that has come back may leave again before this record is written.
      holds: planning.holds.track("dmarc", domain.name, []),
    },
    await consent(value),
  ]);
};
