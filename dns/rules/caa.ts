import { quoted } from "../../config/messages.ts";
import { caaRefusal, type Refusal } from "../caa.ts";
import { type Finding, note, warning } from "../record.ts";
import { isPublicSuffixOf, readAtPublicSuffix } from "../resolver/public-suffix.ts";
import { lineage, organizationalDomain } from "../resolver/zones.ts";
import type { Planning } from "./rule.ts";

const LETS_ENCRYPT = "letsencrypt.org";
const ZEROSSL = "sectigo.com";

/** The names that the configured authority goes by in CAA records. */
function issuers(directory: string | undefined): string[] {
  if (directory === undefined) return [LETS_ENCRYPT, ZEROSSL];
  const site = organizationalDomain(new URL(directory).hostname);
  return [site === "zerossl.com" ? ZEROSSL : site];
}

function describe(refusal: Refusal, name: string, owner: string, values: string[], issuer: string): Finding {
  const records = `CAA at ${owner} (${quoted(values)})`;
  const effect = `so ${name} gets no certificate.`;
  const add = `Add the CAA record 0 issue "${issuer}" at ${owner}`;
  switch (refusal.reason) {
    case "critical":
      return warning(
        `${records} has a critical property that ${issuer} does not know, ${effect}`,
        `Delete ${quoted([refusal.value])}, or set its flags to 0.`,
      );
    case "issuer":
      return warning(`${records} shuts out ${issuer}, ${effect}`, `${add}, or set acme.directory.`);
    case "malformed":
      return warning(`${records} has a malformed value, which permits nobody, ${effect}`, `${add}.`);
    case "methods":
      return warning(
        `${records} does not allow validation by http-01 or tls-alpn-01, ${effect}`,
        `${add}, or list http-01 in one validationmethods parameter.`,
      );
    case "account":
      return warning(
        `${records} allows only the ACME account in its accounturi. Unless that is this server's, ${name} gets no certificate.`,
        `Each server makes an account of its own. ${add}, or name that account.`,
      );
    case "case":
      return note(`${records} has capitals in the authority's name, which it may not recognise.`, `${add}.`);
  }
}

export async function caaFindings(name: string, { settings, dns }: Planning): Promise<Finding[]> {
  const allowed = issuers(settings.acme.directory);
  // RFC 8659 §3: the nearest name that has CAA records decides, up to the top-level domain. A CNAME is followed for its
  // target's records, but the climb goes on from the name itself.
  for (const owner of lineage(name, "")) {
    const values = isPublicSuffixOf(owner, name)
      ? await readAtPublicSuffix(dns.resolver, owner, "CAA")
      : (await dns.read(owner, "CAA")).served;
    if (values.length === 0) continue;
    const refusal = caaRefusal(values, allowed);
    return refusal ? [describe(refusal, name, owner, values, allowed[0] as string)] : [];
  }
  return [];
}
