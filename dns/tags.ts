// The "name=value; name=value" lists that DKIM, DMARC, MTA-STS and TLS-RPT records are made of.

export type Tag = [name: string, value: string];

/** A kind of record of which a name may have only one. */
export interface Grammar {
  /** The value of its `v` tag. */
  version: string;
  /** Readers pick it from among the name's TXT values. */
  isRecord(value: string): boolean;
  /** Somebody meant it as such a record, whatever readers make of it. */
  isMeant(value: string): boolean;
  /** Why readers do not act on it as it is written: "has no id". */
  flawIn(value: string): string | undefined;
  /** What its writer most likely meant. It may still have a flaw. */
  mend(value: string): string;
}

export const partsOf = (record: string): string[] =>
  record
    .split(";")
    .map((part) => part.trim())
    .filter((part) => part !== "");

const nameOf = (part: string): string => (part.split("=", 1)[0] ?? "").trim();

/** With the names as they are written. What has no "=" is no tag. */
export function tagsOf(record: string): Tag[] {
  const parts = partsOf(record).filter((part) => part.includes("="));
  return parts.map((part) => [nameOf(part), part.slice(part.indexOf("=") + 1).trim()]);
}

/** The first tag of that name, in any case. */
export function tag(record: string | undefined, name: string): string | undefined {
  return tagsOf(record ?? "").find(([candidate]) => candidate.toLowerCase() === name)?.[1];
}

export const repeatedIn = (names: readonly string[]): string | undefined =>
  names.find((name, index) => names.indexOf(name) < index);

/** Sets tags and leaves the others as they are. A record that needs no change is returned untouched. */
export function withTags(record: string, changes: Record<string, string | undefined>): string {
  const parts = partsOf(record);
  let changed = false;
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined || tag(record, name)?.toLowerCase() === value.toLowerCase()) continue;
    const index = parts.findIndex((part) => nameOf(part).toLowerCase() === name);
    if (index >= 0) parts[index] = `${name}=${value}`;
    // RFC 7489 §6.4: readers of that age want the policy second.
    else parts.splice(name === "p" ? 1 : parts.length, 0, `${name}=${value}`);
    changed = true;
  }
  return changed ? parts.join("; ") : record;
}

export function withoutTags(record: string, names: readonly string[]): string {
  const parts = partsOf(record);
  const rest = parts.filter((part) => !names.includes(nameOf(part).toLowerCase()));
  return rest.length < parts.length ? rest.join("; ") : record;
}

/** Undoes the usual slips: pasted quotes and backslashes, the wrong case or order, a lost semicolon, a tag given twice. */
export function tidy(record: string, version: string): string {
  const separated = record
    .replace(/"\s+"|["“”\\\p{Format}]|^\s*'|'\s*$/gu, "")
    .replace(/;\s*(?=mailto:)/gi, ",")
    .replace(/(?:^|[\s,]+|(?<!mailto):)([a-z]+\s*=)/gi, ";$1")
    .replace(/\s+/g, " ");
  const tags: Tag[] = [["v", version], ...tagsOf(separated)];
  const parts = [...Map.groupBy(tags, ([name]) => name.toLowerCase())].map(([name, same]) => {
    const values = same.map(([, value]) => value);
    // No report address is lost.
    return `${name}=${name === "rua" || name === "ruf" ? values.join(",") : values[0]}`;
  });
  return parts.join("; ");
}

const FIELD = /^[a-z0-9][\w.-]{0,31}=[\x21-\x3a\x3c\x3e-\x7e]+$/i;

/**
 * MTA-STS (RFC 8461 §3.1) and TLS-RPT (RFC 8460 §3) share a grammar that is stricter than DMARC's. Case matters, white
 * space may only stand beside a semicolon, and one bad field spoils the whole.
 * @param required The one field that the record must have.
 * @param flawInValue What is wrong with that field's value.
 */
export function fieldGrammar(
  version: string,
  required: string,
  flawInValue: (value: string) => string | undefined,
): Grammar {
  const start = new RegExp(String.raw`^v=${version}[ \t]*;`);
  const attempt = new RegExp(String.raw`v\s*=\s*${version.replace(/v1$/, "")}|^${version}`, "i");

  function flawIn(record: string): string | undefined {
    if (!start.test(record)) return `does not start with exactly "v=${version};"`;
    const fields = record.split(/[ \t]*;[ \t]*/).slice(1);
    if (fields.at(-1) === "") fields.pop();
    const main = fields.find((field) => field.startsWith(`${required}=`));
    if (main === undefined) return `has no ${required}=`;
    const bad = fields.find((field) => field !== main && !FIELD.test(field));
    return bad === undefined ? flawInValue(main.slice(required.length + 1)) : `has the malformed field "${bad}"`;
  }

  function mend(record: string): string {
    const parts = partsOf(tidy(record, version));
    return parts.filter((part) => nameOf(part) === required || FIELD.test(part)).join("; ");
  }

  return { version, isRecord: (value) => start.test(value), isMeant: (value) => attempt.test(value), flawIn, mend };
}
