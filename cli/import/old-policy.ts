// The MTA-STS policy that a domain has before the stack serves one.
import { fetchPolicy, parsePolicy, validateMx } from "mailauth/lib/mta-sts.js";
import { printable } from "../../config/printable.ts";
import { MTA_STS, type MtaStsMode, policyHost } from "../../dns/mta-sts.ts";
import { mxHosts } from "../../dns/mx.ts";
import { type Finding, type RecordType, warning } from "../../dns/record.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";

export interface OldPolicy {
  isAnnounced: boolean;
  /** Where `mta-sts.DOMAIN` points. */
  addresses: string[];
  /** Missing if the policy could not be read. */
  mode?: MtaStsMode;
  maxAgeDays?: number;
  findings: Finding[];
}

type Policy = ReturnType<typeof parsePolicy>;

async function served(domain: string, resolver: Resolver): Promise<Policy | undefined> {
  const addresses = async (name: string, type: string) => (await resolver.query(name, type as RecordType)).values;
  return (await fetchPolicy(domain, { resolver: addresses, timeout: 10_000 }).catch(() => undefined)) || undefined;
}

function parsed(text: string): Policy | undefined {
  try {
    return parsePolicy(text);
  } catch {
    return undefined;
  }
}

/** @param written The policy's text as its owner has it on file. It counts if none can be fetched. */
export async function readOldPolicy(domain: string, resolver: Resolver, written = ""): Promise<OldPolicy> {
  const [record, site, mx] = await Promise.all([
    resolver.query(`_mta-sts.${domain}`, "TXT"),
    resolver.query(policyHost(domain), "A"),
    resolver.query(domain, "MX"),
  ]);
  const isAnnounced = record.values.some(MTA_STS.isMeant);
  const live = isAnnounced ? await served(domain, resolver) : undefined;
  const policy = live ?? parsed(written);
  const found = { isAnnounced, addresses: site.values };
  if (!policy) {
    const message = `The MTA-STS policy of ${domain} cannot be fetched, so it was not compared with the MX.`;
    return { ...found, findings: isAnnounced ? [warning(message, "Run `mailstead check` after `pulumi up`.")] : [] };
  }

  const mode = policy.mode as MtaStsMode;
  const uncovered = mxHosts(mx.values).filter((host) => !validateMx(host, { ...policy, mode: "enforce" }).valid);
  const maxAgeDays = Math.min(365, Math.max(1, Math.ceil((policy.maxAge ?? 0) / 86_400)));
  const effect =
    mode === "enforce" && live ? "Senders that honour it cannot deliver." : "Enforced, it stops incoming mail.";
  const message = printable(
    `The MTA-STS policy ${live ? "of" : "on file for"} ${domain} lists ${policy.mx?.join(", ")} and does not cover the MX ${uncovered.join(", ")}. ${effect}`,
  );
  const fix = "A policy that the stack serves lists the real MX. Senders take it up once _mta-sts has its new id.";
  return {
    ...found,
    mode,
    maxAgeDays,
    findings: mode !== "none" && uncovered.length > 0 ? [warning(message, fix)] : [],
  };
}
