// A name may have only one SPF record (RFC 7208 §3.2), so our addresses are merged into the owner's. For example,
// with the host at 192.0.2.10 and `spf.all: fail`:
//
//   the owner's record   v=spf1 include:_spf.example.net ~all
//   the desired one      v=spf1 ip4:192.0.2.10 include:_spf.example.net -all
//   the edit, claimed    added 192.0.2.10; the ending was ~all, and is set to -all
//
// Each run undoes the claimed edit and merges again, so the owner's later changes stay, and an old address goes once
// no mail leaves from it.
import { addressesOf, type HostAddresses } from "../../config/hosts.ts";
import { quoted } from "../../config/messages.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { mxHosts } from "../mx.ts";
import { isAutomatic } from "../providers/registry.ts";
import { error, type Finding, minus, note, transient, warning } from "../record.ts";
import { MAX_LOOKUPS, MAX_VOID_LOOKUPS, spfCost } from "../spf/lookups.ts";
import { spfMeaning } from "../spf/meaning.ts";
import { mergeSpf } from "../spf/merge.ts";
import { ENDINGS, endingOf, formatSpf, isSpf, liveRedirect, parseSpf } from "../spf/record.ts";
import { relayIncludes } from "./relays.ts";
import { combine, type Outcome, type Planning, type Rule } from "./rule.ts";
import { formerSenders } from "./senders.ts";

const STATE_IT = "or state the record with spf.terms, naming every sender";

/** Meant as SPF, though receivers pass over it, as it does not start with the version and a space (§4.5). */
const isSpoiltSpf = (value: string): boolean =>
  !isSpf(value) && /(^|[\s"'“”])v\s*[=:-]?\s*spf(1(?!\d)|\s)|^spf1\s/i.test(value);
const meantAsSpf = (value: string): boolean => isSpf(value) || isSpoiltSpf(value);

function whyUnusable(name: string, values: readonly string[]): Finding | undefined {
  const records = values.filter(isSpf).sort();
  const [record] = records;
  if (records.length > 1) {
    const message = `${name} has ${records.length} SPF records, which receivers treat as an error: ${quoted(records)}.`;
    return error(message, `Join them into one record in DNS, ${STATE_IT}.`);
  }
  if (record === undefined) {
    const spoilt = values.filter(isSpoiltSpf);
    const message = `The SPF record of ${name} has quotes or stray spaces, or a slip in its v=spf1, so receivers ignore it: ${quoted(spoilt)}.`;
    const fix = `Enter it again, starting with v=spf1 and one space, ${STATE_IT}.`;
    return spoilt.length > 0 ? error(message, fix) : undefined;
  }
  const { invalid } = parseSpf(record);
  const message = `The SPF record of ${name} is invalid at ${quoted(invalid)}, so no sender passes: ${quoted(records)}.`;
  return invalid.length > 0 ? error(message, `Correct that term in DNS, ${STATE_IT}.`) : undefined;
}

async function costFindings(name: string, value: string, { dns }: Planning): Promise<Finding[]> {
  const { lookups, voids, faults, exact } = await spfCost(dns.resolver, name, value);
  const effect = "Our addresses come first and pass, but senders further down get a permanent error.";
  const findings = [...new Set(faults)].map((fault) =>
    warning(`In the SPF record of ${name}, ${fault}. ${effect}`, "Correct or remove that term."),
  );
  if (lookups > MAX_LOOKUPS) {
    const message = `The SPF record of ${name} needs ${exact ? "" : "at least "}${lookups} DNS lookups`;
    const fix = "Remove includes that you no longer use, or replace some with ip4: and ip6: terms.";
    findings.push(warning(`${message}, and the limit is ${MAX_LOOKUPS}. ${effect}`, fix));
  }
  if (voids.length > MAX_VOID_LOOKUPS) {
    const message = `The SPF record of ${name} has ${voids.length} void lookups (${voids.join(", ")})`;
    findings.push(warning(`${message}, and the limit is ${MAX_VOID_LOOKUPS}. ${effect}`, "Remove those terms."));
  }
  return findings;
}

const strictness = (ending: string | undefined): number => "?~-".indexOf(ending?.[0] ?? "?");

interface SpfRequest extends DomainSpf {
  name: string;
  addresses: string[];
  includes: string[];
  /** How a new record ends when there is no sign of another sender. */
  newEnding: string;
}

type DomainSpf = DomainSettings["spf"];

/** What DNS says of a name before the merge. */
interface Existing {
  /** The owner's SPF record, without our edit. */
  record?: string;
  /** The `all` term that receivers meet now. */
  ending?: string;
  /** An MX host that is not ours: a sign that someone else sends for the name too. */
  otherMx?: string;
}

/** Nothing leaves the record's ending as it is. */
function chooseEnding({ all, terms, newEnding }: SpfRequest, existing: Existing): string | undefined {
  if (all !== "keep") return ENDINGS[all];
  if (terms && endingOf(formatSpf("v=spf1", terms))) return undefined;
  // What we tightened earlier stays, also when its setting is deleted.
  if (existing.ending) return existing.ending;
  if (!terms && existing.record !== undefined) return undefined;
  // RFC 7208 §8.2: neutral counts the same as no record, so "?all" leaves unknown senders as they were.
  return existing.otherMx === undefined ? newEnding : "?all";
}

function newRecordFinding(name: string, otherMx: string, ending: string | undefined): Finding {
  const message = `The SPF record of ${name} is new and lists only us, but its mail is handled by ${otherMx}.`;
  const fix = "If that provider sends too, name its include in spf.terms.";
  if (ending === "?all") return note(`${message} Its ?all leaves other senders as they were.`, fix);
  return warning(`${message} Other senders now meet ${ending}.`, fix);
}

/** @param base The record that was merged into, if there was one. */
function endingFindings(
  { name, all }: SpfRequest,
  existing: Existing,
  base: string | undefined,
  merged: string,
): Finding[] {
  const ending = endingOf(merged);
  const redirect = base === undefined ? undefined : liveRedirect(parseSpf(base));
  if (redirect) {
    if (all === "keep") return [];
    const message = `spf.all is not applied to ${name}: adding ${ENDINGS[all]} would switch off its ${redirect.text}.`;
    return [warning(message, `Change the ending at ${redirect.target}, ${STATE_IT}.`)];
  }

  const findings: Finding[] = [];
  if (base === undefined && existing.otherMx !== undefined) {
    findings.push(newRecordFinding(name, existing.otherMx, ending));
  }
  if (strictness(ending) < strictness(existing.ending)) {
    const message = `The SPF record of ${name} is weakened from ${existing.ending} to ${ending}.`;
    findings.push(transient(warning(message, `Set spf.all to "keep" if that is not what you want.`)));
  }
  return findings;
}

/** Ours go first in case a later term fails. If none does, a record that has them elsewhere gives the same results. */
async function needsNoPaste(name: string, inForce: string, merged: string, planning: Planning): Promise<boolean> {
  if (inForce === merged || parseSpf(inForce).invalid.length > 0) return false;
  const [now, afterwards] = [inForce, merged].map((record) => spfMeaning(record, { lookupsSucceed: true }));
  if (now !== afterwards || isAutomatic(await planning.dns.locate(name))) return false;
  const { exact } = await spfCost(planning.dns.resolver, name, inForce);
  return exact && (await costFindings(name, inForce, planning)).length === 0;
}

async function planSpf(request: SpfRequest, planning: Planning): Promise<Outcome> {
  const { name, addresses, includes, terms } = request;
  const { dns, hosts } = planning;
  const [txt, mx] = await Promise.all([dns.read(name, "TXT"), dns.read(name, "MX")]);
  const ownersValues = txt.alias ? txt.served : txt.withoutOurs;
  const strays = terms ? [] : txt.served.filter(isSpoiltSpf);
  // Stated terms replace whatever is there, however broken.
  if (!terms) {
    const unusable = whyUnusable(name, txt.served) ?? whyUnusable(name, minus(ownersValues, strays));
    if (unusable) return { findings: [unusable] };
  }

  const [inForce] = txt.served.filter(isSpf).sort();
  const existing: Existing = {
    record: ownersValues.find(isSpf),
    ending: inForce === undefined ? undefined : endingOf(inForce),
    otherMx: mxHosts(mx.served).find((host) => !hosts.some(({ hostname }) => hostname === host)),
  };
  const base = terms ? formatSpf("v=spf1", terms) : existing.record;
  const ending = chooseEnding(request, existing);
  const { value: merged, edit } = mergeSpf(base ?? "v=spf1", addresses, ending, includes);
  const value = inForce !== undefined && (await needsNoPaste(name, inForce, merged, planning)) ? inForce : merged;
  const findings = [
    ...(await costFindings(name, value, planning)),
    ...endingFindings(request, existing, base, value),
    ...strays.map((stray) =>
      warning(
        `Receivers ignore ${quoted([stray])} at ${name}.`,
        "Move the senders that you need into the SPF record, then delete the ignored value.",
      ),
    ),
  ];

  // A record that we made or replaced whole has no earlier ending to go back to.
  const isWhollyOurs = terms !== undefined || base === undefined;
  const { ending: _ending, ...withoutEnding } = edit;
  const spf = isWhollyOurs ? withoutEnding : edit;
  const replaces = terms ? meantAsSpf : isSpf;
  return {
    desired: [{ name, type: "TXT", purpose: "spf", values: [value], replaces, permitted: true, spf }],
    findings,
  };
}

/** Lists the hosts and their smarthosts, and those before them that may still send. */
async function planSenders(
  request: Omit<SpfRequest, "addresses" | "includes">,
  hosts: readonly HostAddresses[],
  planning: Planning,
): Promise<Outcome> {
  const { name } = request;
  const addresses = hosts.flatMap(addressesOf);
  const includes = relayIncludes(name, planning.settings);
  const former = await formerSenders(name, [...addresses, ...includes], planning);
  const senders = { addresses: [...addresses, ...former.addresses], includes: [...includes, ...former.includes] };
  return combine([await planSpf({ ...request, ...senders }, planning), former]);
}

export const spfRule: Rule = ({ name, spf }, planning) =>
  planSenders({ ...spf, name, newEnding: "~all" }, planning.hosts, planning);

/** RFC 7208 §2.4: a bounce has no sender, so receivers check the HELO name instead. */
export function heloSpf(host: HostAddresses, planning: Planning): Promise<Outcome> {
  return planSenders({ name: host.hostname, all: "keep", newEnding: "-all" }, [host], planning);
}
