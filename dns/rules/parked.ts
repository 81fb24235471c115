import { REVOKED_DKIM } from "../dkim/record.ts";
import { inServedSpelling } from "../meaning.ts";
import { mxHosts, NULL_MX } from "../mx.ts";
import { note } from "../record.ts";
import { isSpf } from "../spf/record.ts";
import type { DesiredSet, Rule } from "./rule.ts";

/** With DMARC's reject, these say that no mail from the domain is genuine. */
export const parkedRule: Rule = async ({ name, takeOver }, { dns }) => {
  // An owner who has parked the domain already keeps those records.
  const txt = async (at: string, value: string) => {
    const values = inServedSpelling("TXT", [value], (await dns.read(at, "TXT")).withoutOurs);
    return { name: at, type: "TXT", values } as const;
  };
  const desired: DesiredSet[] = [
    { ...(await txt(name, "v=spf1 -all")), purpose: "spf", replaces: isSpf },
    { ...(await txt(`*._domainkey.${name}`, REVOKED_DKIM)), purpose: "no-dkim" },
  ];
  const [host] = mxHosts((await dns.read(name, "MX")).withoutOurs);
  if (host === undefined || takeOver.includes(name)) {
    return { desired: [...desired, { name, type: "MX", purpose: "mx", values: [NULL_MX] }] };
  }
  const fix = `To refuse incoming mail too, add ${name} to takeOver.`;
  return { desired, findings: [note(`${name} is parked, and still receives mail at ${host}.`, fix)] };
};
