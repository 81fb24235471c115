// Which record receivers apply to a domain that has none of its own. It is never simply the nearest one above:
//
//   _dmarc.example.com     p=reject    applies to a.b.example.com
//   _dmarc.b.example.com   p=none      applies to b.example.com alone, unless it has psd=n
//
// RFC 9989 §4.10 walks up to the top-level domain, and takes the highest record, or the first with a psd tag. RFC 7489
// §6.6.3, which many receivers still follow, looks only at the domain that was registered.
import { lineage, organizationalDomain } from "../resolver/zones.ts";
import { withoutTags, withTags } from "../tags.ts";
import { DMARC, option, severity, strictness } from "./record.ts";

/** The one DMARC record that a domain has. */
export type RecordAt = (domain: string) => Promise<string | undefined>;

export interface Published {
  from: string;
  record: string;
}

/** From a longer name, the walk goes straight to its last seven labels. */
const MAX_LABELS = 7;

const parentsOf = (domain: string): string[] => lineage(domain, "").slice(1).slice(-MAX_LABELS);

async function walk(domains: readonly string[], recordAt: RecordAt): Promise<Published[]> {
  const found: Published[] = [];
  for (const from of domains) {
    const record = await recordAt(from);
    if (record === undefined) continue;
    found.push({ from, record });
    if (option(record, "psd") !== "u") break;
  }
  return found;
}

/** §4.10.2. Two domains with the same one count as one party's. */
export async function organizationOf(domain: string, recordAt: RecordAt): Promise<string> {
  return organizationAmong(domain, await walk([domain, ...parentsOf(domain)], recordAt));
}

function organizationAmong(domain: string, found: readonly Published[]): string {
  const highest = found.at(-1);
  if (highest === undefined) return domain;
  // A public suffix is not an organization. Each name directly below it is one.
  return option(highest.record, "psd") === "y" ? (lineage(domain, highest.from).at(-2) ?? domain) : highest.from;
}

/** The parent's record as a subdomain would have to publish it, to be treated the same. */
function asOwn({ from, record }: Published): Published {
  const { sp } = strictness(record);
  // A policy that counts for nothing must not come to life in the copy.
  const valid = DMARC.flawIn(record) ? withoutTags(DMARC.mend(record), ["sp", "np"]) : record;
  // A public suffix's reports go to its operator.
  const foreign = option(record, "psd") === "y" ? ["rua", "ruf", "fo"] : [];
  return { from, record: withTags(withoutTags(valid, ["psd", ...foreign]), { p: sp }) };
}

/** Where the two RFCs lead to different records, this is the stricter. */
export async function inheritedBy(domain: string, recordAt: RecordAt): Promise<Published | undefined> {
  const found = await walk(parentsOf(domain), recordAt);
  const organization = organizationAmong(domain, found);
  const byWalk = found.find(({ from }) => from === organization) ?? found.at(-1);

  const registered = organizationalDomain(domain);
  const byRegistration = registered === domain ? [] : await walk([registered], recordAt);
  const candidates = [...(byWalk ? [byWalk] : []), ...byRegistration].map(asOwn);
  return candidates.toSorted((a, b) => severity(b.record) - severity(a.record))[0];
}
