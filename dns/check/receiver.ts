// What a receiving server would conclude. SPF and MTA-STS are judged by mailauth, not by our own planner.
import type { SPFResult } from "mailauth";
import { fetchPolicy, parsePolicy, validateMx } from "mailauth/lib/mta-sts.js";
import { spf } from "mailauth/lib/spf/index.js";
import { printable } from "../../config/printable.ts";
import { DMARC, reportUris } from "../dmarc/record.ts";
import { MTA_STS, policyHost } from "../mta-sts.ts";
import { mxHosts } from "../mx.ts";
import { isPublicMail, noReportsAt } from "../public-mail.ts";
import { type DomainPlan, type PtrRecord, type RecordType, sameValues } from "../record.ts";
import { mailboxIn } from "../report-uris.ts";
import { reverseName } from "../resolver/ptr.ts";
import { DNS_FAILURE_FIX, type Resolver } from "../resolver/resolver.ts";
import { doubtful, failed, ok, unknown, type Verdict } from "./verdict.ts";

const FETCH_TIMEOUT_MS = 10_000;

export const FOLLOW_CHECK =
  "Follow what `mailstead check` says of the domain's records. Caches may take their TTL to catch up.";

export const unresolved = (name: string): Verdict => unknown(`DNS gave no answer for ${name}.`, DNS_FAILURE_FIX);

/** Answers in the shapes of Node's `dns.resolve`, which mailauth expects. */
export function likeNode(resolver: Resolver): (name: string, type: string) => Promise<never> {
  const shapes: Record<string, (value: string) => unknown> = {
    TXT: (value) => [value],
    MX: (value) => ({ priority: Number.parseInt(value, 10), exchange: mxHosts([value])[0] ?? "" }),
  };
  return async (name, type) => {
    const { values } = await resolver.query(name, type as RecordType);
    if (values.length === 0) throw Object.assign(new Error(`${name} has no ${type} record`), { code: "ENODATA" });
    return values.map(shapes[type] ?? String) as never;
  };
}

export function spfVerdict({ status, domain }: SPFResult, passed: string, fix = FOLLOW_CHECK): Verdict {
  if (status.result === "pass") return ok(passed);
  if (status.result === "temperror") return unresolved(`the SPF record of ${domain}, or a name in it`);
  return failed(`Receivers get ${status.result}.`, fix);
}

/** @param fix Missing if the owner pastes that record. */
export async function checkSpf(
  name: string,
  { address, hostname }: PtrRecord,
  resolver: Resolver,
  fix?: string,
): Promise<Verdict> {
  const result = await spf({ ip: address, helo: hostname, sender: `postmaster@${name}`, resolver: likeNode(resolver) });
  const byHand = `Give the SPF record of ${name} the value that \`mailstead checklist\` shows, and keep the other TXT values.`;
  return spfVerdict(result, "Passes.", fix ?? byHand);
}

/** RFC 5321 §5.1: with no MX, replies and bounces go to the domain's address. Nothing if the plan has an MX. */
export async function checkWayBack(
  { name, records }: DomainPlan,
  senders: readonly PtrRecord[],
  resolver: Resolver,
): Promise<Verdict | undefined> {
  if (records.some((record) => record.type === "MX" && record.name === name && record.values.length > 0))
    return undefined;
  if ((await resolver.query(name, "MX")).values.length > 0) return undefined;

  const answers = await Promise.all([resolver.query(name, "A"), resolver.query(name, "AAAA")]);
  const addresses = answers.flatMap(({ values }) => values);
  const fix = `Add the MX record of a provider that takes mail for ${name}, or set mail: receive with a catchAll.`;
  if (addresses.length === 0) {
    const effect = "Many receivers refuse its mail, and its bounces cannot be delivered.";
    return doubtful(`The domain has no MX and no address. ${effect}`, fix);
  }
  if (!senders.some(({ address }) => addresses.includes(address))) return undefined;
  return doubtful(
    "The domain has no MX, so its replies and bounces come to this server, which does not take them.",
    fix,
  );
}

/** The plan asks for no consent at a public mail provider. Nothing unless reports are meant to go to one. */
export async function checkReports({ name, records }: DomainPlan, resolver: Resolver): Promise<Verdict | undefined> {
  const [policy = ""] = records.find(({ purpose, retired }) => purpose === "dmarc" && !retired)?.wanted ?? [];
  const hosts = reportUris(policy, "rua").flatMap((uri) => mailboxIn(uri)?.host ?? []);
  for (const host of hosts.filter((other) => other !== name && isPublicMail(other))) {
    const { values } = await resolver.query(`${name}._report._dmarc.${host}`, "TXT");
    const { message, fix } = noReportsAt(host, name);
    if (!values.some(DMARC.isRecord)) return doubtful(message, fix);
  }
  return undefined;
}

/** Nothing if the domain announces no policy and none is planned. */
export async function checkMtaSts(
  { name, mtaStsPolicy }: DomainPlan,
  resolver: Resolver,
): Promise<Verdict | undefined> {
  const [announced, mx] = await Promise.all([resolver.query(`_mta-sts.${name}`, "TXT"), resolver.query(name, "MX")]);
  if (!mtaStsPolicy && !announced.values.some(MTA_STS.isRecord)) return undefined;

  // mailauth takes a name that gets no answer for one that has no address.
  await resolver.query(policyHost(name), "A");
  // Unless it is strict, mailauth forgives what RFC 8461 does not: the wrong case, media type or status.
  const options = { resolver: likeNode(resolver), timeout: FETCH_TIMEOUT_MS, strict: true };
  const policy = await fetchPolicy(name, options).catch((failure: Error) => failure);
  if (!policy || policy instanceof Error) {
    const message = `It cannot be fetched from ${policyHost(name)}: ${printable(policy ? policy.message.trim() : "no address")}.`;
    if (!mtaStsPolicy) return doubtful(message, "Repair that set-up, or set mtaSts.mode to serve it from this host.");
    return failed(
      message,
      "The certificate follows a few minutes after that name points here. Ports 80 and 443 must be open.",
    );
  }

  const uncovered = mxHosts(mx.values).filter((host) => !validateMx(host, { ...policy, mode: "enforce" }).valid);
  if (policy.mode !== "none" && uncovered.length > 0) {
    const effect =
      policy.mode === "enforce" ? "Senders that honour it will not deliver there." : "It is only being tested.";
    const level = policy.mode === "enforce" || mtaStsPolicy ? failed : doubtful;
    const fix = mtaStsPolicy ? "Run `pulumi up`." : "Add them to that policy, and change its id.";
    return level(`It leaves out the MX ${printable(uncovered.join(", "))}. ${effect}`, fix);
  }
  const planned = mtaStsPolicy ? parsePolicy(mtaStsPolicy) : policy;
  if (
    planned.mode !== policy.mode ||
    planned.maxAge !== policy.maxAge ||
    !sameValues(planned.mx ?? [], policy.mx ?? [])
  ) {
    return failed("The policy that is served is not the planned one.", "Run `pulumi up`.");
  }
  return ok(policy.mode === "none" ? "Served, and withdrawn." : `Served in mode ${policy.mode}, and covers the MX.`);
}

/**
 * Receivers want the address to name the host, and that name to lead back to the address.
 * @param fix For the host's address record. Missing if the owner pastes it.
 */
export async function checkPtr({ address, hostname }: PtrRecord, resolver: Resolver, fix?: string): Promise<Verdict> {
  const type = address.includes(":") ? "AAAA" : "A";
  const [reverse, forward] = await Promise.all([
    resolver.query(reverseName(address), "PTR"),
    resolver.query(hostname, type),
  ]);
  if (!reverse.values.includes(hostname)) {
    const message = reverse.values.length > 0 ? `It names ${printable(reverse.values.join(", "))}.` : "It is missing.";
    const otherwise = type === "AAAA" ? " If it cannot, set the host's ipv6 to false." : "";
    return failed(message, `At the server's provider, set the reverse DNS of ${address} to ${hostname}.${otherwise}`);
  }
  if (!forward.values.includes(address)) {
    return failed(
      `It names ${hostname}, which does not lead back to it.`,
      fix ?? `Enter ${type} ${hostname} as \`mailstead checklist\` shows it.`,
    );
  }
  return ok(`Names ${hostname}, which leads back to it.`);
}
