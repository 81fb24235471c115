// Every address that the stack receives mail for, and where its mail goes next.
import { type Aliases, aliasesOf, aliasKey, inDomain, receivesMail } from "./aliases.ts";
import { domainOf } from "./mail-values.ts";
import type { Settings } from "./schema/settings.ts";

export interface Directory {
  aliases: Aliases;
  mailboxes: ReadonlySet<string>;
  domains: ReadonlySet<string>;
}

/** The alias that takes `address` next, true if it is delivered, or false if it is unknown. */
export function nextStep(address: string, { aliases, mailboxes, domains }: Directory, from?: string): string | boolean {
  const key = aliasKey(address);
  if (!domains.has(domainOf(key))) return true;
  const base = key.replace(/\+[^@]*/, "");
  const alias = [key, base].find((candidate) => aliases.has(candidate));
  // An alias that names itself means the mailbox of that name.
  if (mailboxes.has(base) && (alias === undefined || alias === from)) return true;
  // A catch-all that discards must not swallow a mistyped target.
  const catchAll = `*@${domainOf(key)}`;
  return alias ?? (Boolean(aliases.get(catchAll)?.targets.length) && catchAll);
}

/** An alias domain gets each name that the other domain has, so that it can refuse the rest as they arrive. */
function spellOutMirrors({ aliases, mailboxes, domains }: Directory): void {
  const mirroring = [...aliases].filter(([, { mirrors }]) => mirrors && domains.has(mirrors));
  const names = mirroring.length > 0 ? Map.groupBy([...aliases.keys(), ...mailboxes], domainOf) : undefined;
  for (const [catchAll, { mirrors = "", place }] of mirroring) {
    const theirs = aliases.get(`*@${mirrors}`);
    // A mirror of a mirror is left as it is, and reported.
    if (mirroring.some(([key]) => key === `*@${mirrors}`)) continue;
    if (theirs) aliases.set(catchAll, { ...theirs, place });
    else aliases.delete(catchAll);
    for (const name of names?.get(mirrors)?.filter((key) => !key.startsWith("*@")) ?? []) {
      const key = aliasKey(inDomain(name, domainOf(catchAll)));
      if (!aliases.has(key) && !mailboxes.has(key)) aliases.set(key, { targets: [inDomain(name, mirrors)], place });
    }
  }
}

/** Debian's aliases end at root. Where that is nobody, it means the contact, as it does on the server itself. */
function leadRootTo(contact: string, directory: Directory): void {
  const isNobody = (target: string): boolean => /^root@/i.test(target) && nextStep(target, directory) === false;
  for (const [key, alias] of directory.aliases) {
    if (!alias.targets.some(isNobody)) continue;
    const targets = new Set(alias.targets.map((target) => (isNobody(target) ? contact : target)));
    directory.aliases.set(key, { ...alias, targets: [...targets] });
  }
}

export function directoryOf(settings: Pick<Settings, "domains" | "mailboxes" | "contact">): Directory {
  const receiving = settings.domains.filter(receivesMail);
  const aliases: Aliases = new Map(receiving.flatMap((domain) => [...aliasesOf(domain).entries]));
  const mailboxes = new Set(settings.mailboxes.map(({ address }) => address));
  const directory = { aliases, mailboxes, domains: new Set(receiving.map(({ name }) => name)) };

  spellOutMirrors(directory);
  // RFC 2142: every domain must take these.
  for (const key of receiving.flatMap(({ name }) => [`postmaster@${name}`, `abuse@${name}`])) {
    if (!aliases.has(key) && !mailboxes.has(key)) aliases.set(key, { targets: [settings.contact], place: "contact" });
  }
  leadRootTo(settings.contact, directory);
  return directory;
}
