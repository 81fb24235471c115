// CAA records as a certificate authority reads them (RFC 8659, with the parameters of RFC 8657).
import { unquoteTxt } from "./rrdata.ts";
import { tagsOf } from "./tags.ts";

/** Why an authority will not, or may not, issue to Caddy. */
export type Refusal =
  { reason: "critical"; value: string } | { reason: "issuer" | "malformed" | "methods" | "account" | "case" };

/** Those that Let's Encrypt knows. */
const KNOWN_TAGS = ["issue", "issuewild", "issuemail", "iodef"];
/** §4.1 makes it the highest bit. Let's Encrypt takes the lowest for it too, as many owners have. */
const CRITICAL = 0b1000_0001;
/** The ways in which Caddy proves that it has a name. */
const METHODS = ["http-01", "tls-alpn-01"];

const LABEL = "[a-z0-9](?:[a-z0-9-]*[a-z0-9])?";
const ISSUER = new RegExp(String.raw`^[ \t]*${LABEL}(\.${LABEL})*[ \t]*$`, "i");
const PARAMETER = new RegExp(String.raw`^[ \t]*${LABEL}[ \t]*=[ \t]*[\x21-\x3a\x3c-\x7e]*[ \t]*$`, "i");

/** From the one that is nearest to a permission. */
const NEAR_MISSES = ["case", "account", "methods", "malformed"] as const;

/** §4.2: a value outside the grammar permits nobody. */
function isWellFormed(value: string): boolean {
  const [issuer = "", ...parameters] = value.split(";");
  const hasNone = parameters.length === 1 && parameters[0]?.trim() === "";
  return ISSUER.test(issuer) && (hasNone || parameters.every((parameter) => PARAMETER.test(parameter)));
}

/** What one `issue` value holds against these issuers. Nothing if it permits one. */
function objection(value: string, issuers: readonly string[]): Exclude<Refusal["reason"], "critical"> | undefined {
  const issuer = value.split(";", 1)[0]?.trim() ?? "";
  if (!isWellFormed(value)) return issuers.some((name) => value.toLowerCase().includes(name)) ? "malformed" : "issuer";
  if (!issuers.includes(issuer.toLowerCase())) return "issuer";

  const valuesOf = (wanted: string): string[] =>
    tagsOf(value).flatMap(([name, text]) => (name.toLowerCase() === wanted ? text : []));
  const [methods, again] = valuesOf("validationmethods");
  const allowsOurs = methods === undefined || methods.split(",").some((method) => METHODS.includes(method));
  if (!allowsOurs || again !== undefined) return "methods";
  if (valuesOf("accounturi").length > 0) return "account";
  return issuers.includes(issuer) ? undefined : "case";
}

/**
 * For a name that is no wildcard, so `issuewild` has no say (§4.3).
 * @param values A whole record set, spelled as in a zone file.
 * @param issuers The names that the authorities go by. One of them is enough.
 */
export function caaRefusal(values: readonly string[], issuers: readonly string[]): Refusal | undefined {
  const properties = values.map((value) => {
    const [, flags, tag = "", text = ""] = /^(\d+)\s+(\S+)\s*(.*)$/s.exec(value) ?? [];
    return { value, isCritical: (Number(flags) & CRITICAL) !== 0, tag: tag.toLowerCase(), text: unquoteTxt(text) };
  });
  const unknown = properties.find(({ isCritical, tag }) => isCritical && !KNOWN_TAGS.includes(tag));
  if (unknown) return { reason: "critical", value: unknown.value };

  const objections = properties.filter(({ tag }) => tag === "issue").map(({ text }) => objection(text, issuers));
  if (objections.length === 0 || objections.includes(undefined)) return undefined;
  return { reason: NEAR_MISSES.find((reason) => objections.includes(reason)) ?? "issuer" };
}
