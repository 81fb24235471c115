// Names that follow from the settings.
import type { DomainSettings } from "./schema/domain.ts";

/** Whether `name` is `zone` or lies below it. */
export function isWithin(name: string, zone: string): boolean {
  return name === zone || name.endsWith(`.${zone}`);
}

/** Of the candidates that hold `name`, the one nearest to it. */
export function closest<T>(name: string, candidates: readonly T[], zoneOf: (candidate: T) => string): T | undefined {
  return candidates
    .filter((candidate) => isWithin(name, zoneOf(candidate)))
    .sort((a, b) => zoneOf(b).length - zoneOf(a).length)[0];
}

export function sendsMail(domain: DomainSettings): boolean {
  return domain.mail !== "none";
}

/** The server's name in a domain, if it has one there. */
export function mailName(domain: DomainSettings, prefix: string): string | undefined {
  const wanted = domain.mailHost ?? prefix;
  if (wanted === false || !sendsMail(domain)) return undefined;
  if (wanted === "@") return domain.name;
  return wanted.includes(".") ? wanted : `${wanted}.${domain.name}`;
}
