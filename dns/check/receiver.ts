// What a receiving server would conclude. SPF and MTA-STS are judged by mailauth, not by our own planner.
import { fetchPolicy, parsePolicy, validateMx } from "mailauth/lib/mta-sts.js";
import { spf } from "mailauth/lib/spf/index.js";
import { printable } from "../../config/printable.ts";
import { MTA_STS, policyHost } from "../mta-sts.ts";
import { mxHosts } from "../mx.ts";
import { type DomainPlan, type PtrRecord, type RecordType, sameValues } from "../record.ts";
import { reverseName } from "../resolver/ptr.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { doubtful, failed, ok, type Verdict } from "./verdict.ts";

const FETCH_TIMEOUT_MS = 10_000;

/** Answers in the shapes of Node's `dns.resolve`, which mailauth expects. */
function likeNode(resolver: Resolver): (name: string, type: string) => Promise<never> {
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

export async function checkSpf(name: string, { address, hostname }: PtrRecord, resolver: Resolver): Promise<Verdict> {
  const { status } = await spf({
    ip: address,
    helo: hostname,
    sender: `postmaster@${name}`,
    resolver: likeNode(resolver),
  });
  if (status.result === "pass") return ok("Passes.");
  return failed(`Receivers get ${status.result}.`, `Publish the SPF record of ${name} as planned.`);
}

/** Nothing if the domain announces no policy and none is planned. */
export async function checkMtaSts(
  { name, mtaStsPolicy }: DomainPlan,
  resolver: Resolver,
): Promise<Verdict | undefined> {
  const [announced, mx] = await Promise.all([resolver.query(`_mta-sts.${name}`, "TXT"), resolver.query(name, "MX")]);
  if (!mtaStsPolicy && !announced.values.some(MTA_STS.isRecord)) return undefined;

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

/** Receivers want the address to name the host, and that name to lead back to the address. */
export async function checkPtr({ address, hostname }: PtrRecord, resolver: Resolver): Promise<Verdict> {
  const type = address.includes(":") ? "AAAA" : "A";
  const [reverse, forward] = await Promise.all([
    resolver.query(reverseName(address), "PTR"),
    resolver.query(hostname, type),
  ]);
  if (!reverse.values.includes(hostname)) {
    const message = reverse.values.length > 0 ? `It names ${printable(reverse.values.join(", "))}.` : "It is missing.";
    return failed(message, `At the server's provider, set the reverse DNS of ${address} to ${hostname}.`);
  }
  if (!forward.values.includes(address)) {
    return failed(`It names ${hostname}, which does not lead back to it.`, `Publish ${type} ${hostname} as planned.`);
  }
  return ok(`Names ${hostname}, which leads back to it.`);
}
