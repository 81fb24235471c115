// The names above a registered domain, such as "com" or "gov.uk". They can set DMARC and CAA for all below them.
import { isWithin } from "../../config/names.ts";
import type { RecordType } from "../record.ts";
import { DnsRefusal, type Resolver } from "./resolver.ts";
import { organizationalDomain } from "./zones.ts";

/** @param parent The domain itself, or one of its parents. */
export const isPublicSuffixOf = (parent: string, domain: string): boolean =>
  !isWithin(parent, organizationalDomain(domain));

/** `resolvers` may name servers that have only the owner's zones. With those, nothing above is in view. */
export async function readAtPublicSuffix(resolver: Resolver, name: string, type: RecordType): Promise<string[]> {
  try {
    return (await resolver.query(name, type)).values;
  } catch (failure) {
    if (failure instanceof DnsRefusal) return [];
    throw failure;
  }
}
