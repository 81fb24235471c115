// The grammar of one SPF term (RFC 7208 §12), for terms written in the config and those found in DNS alike.
import { isIPv4, isIPv6 } from "node:net";

export type SpfQualifier = "+" | "-" | "~" | "?";

export interface SpfTerm {
  /** The term exactly as written. */
  text: string;
  kind: "mechanism" | "modifier";
  /** In lower case: `include`, `ip4`, `redirect`… */
  name: string;
  qualifier: SpfQualifier;
  /** The domain or address, without a prefix length. */
  target?: string;
  prefixLength?: number;
}

const MACRO_EXPAND = String.raw`%(?:\{[slodiphv](?:0*[1-9]\d*)?r?[.\-+,/_=]*\}|[%_-])`;
const MACRO_STRING = String.raw`(?:${MACRO_EXPAND}|[\x21-\x24\x26-\x7e])*`;
const TOP_LABEL = String.raw`(?!\d+\.?$)[a-z0-9](?:[a-z0-9-]*[a-z0-9])?`;
const WHOLE_MACRO_STRING = new RegExp(`^${MACRO_STRING}$`, "i");
const DOMAIN_END = new RegExp(String.raw`(?:\.${TOP_LABEL}\.?|${MACRO_EXPAND})$`, "i");
const DUAL_PREFIX = /(?:\/(?:3[0-2]|[12]?\d))?(?:\/\/(?:12[0-8]|1[01]\d|[1-9]?\d))?$/;

const isDomainSpec = (spec: string): boolean => WHOLE_MACRO_STRING.test(spec) && DOMAIN_END.test(spec);

type Argument = Pick<SpfTerm, "target" | "prefixLength">;

function domainArgument(rest: string): Argument | undefined {
  return rest.startsWith(":") && isDomainSpec(rest.slice(1)) ? { target: rest.slice(1) } : undefined;
}

function networkArgument(rest: string, isAddress: (text: string) => boolean, bits: number): Argument | undefined {
  const [, target = "", length = bits] = /^:([^/%]+)(?:\/(0|[1-9]\d*))?$/.exec(rest) ?? [];
  return isAddress(target) && Number(length) <= bits ? { target, prefixLength: Number(length) } : undefined;
}

function mechanismArgument(name: string, rest: string): Argument | undefined {
  switch (name) {
    case "all":
      return rest === "" ? {} : undefined;
    case "include":
    case "exists":
      return domainArgument(rest);
    case "a":
    case "mx":
      return mechanismArgument("ptr", rest.replace(DUAL_PREFIX, ""));
    case "ptr":
      return rest === "" ? {} : domainArgument(rest);
    case "ip4":
      return networkArgument(rest, isIPv4, 32);
    case "ip6":
      return networkArgument(rest, isIPv6, 128);
    default:
      return undefined;
  }
}

/** Nothing if the term is invalid, which makes its whole record a permanent error (§4.6). */
export function parseSpfTerm(text: string): SpfTerm | undefined {
  const [, modifier, value = ""] = /^([a-z][\w.-]*)=(.*)$/is.exec(text) ?? [];
  if (modifier !== undefined) {
    const name = modifier.toLowerCase();
    const valid = name === "redirect" || name === "exp" ? isDomainSpec(value) : WHOLE_MACRO_STRING.test(value);
    return valid ? { text, kind: "modifier", name, qualifier: "+", target: value } : undefined;
  }

  const [, qualifier, mechanism = "", rest = ""] = /^([-+~?]?)([a-z0-9]+)(.*)$/is.exec(text) ?? [];
  const name = mechanism.toLowerCase();
  const argument = mechanismArgument(name, rest);
  return argument && { text, kind: "mechanism", name, qualifier: (qualifier || "+") as SpfQualifier, ...argument };
}
