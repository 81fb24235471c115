// The settings that differ from those of the last `up`, as the owner writes them.
import { isDeepStrictEqual } from "node:util";
import { writtenValue } from "../../config/as-written.ts";
import { type SchemaNode, schemaBelow, settingsSchema } from "../../config/json-schema.ts";
import { holdsDummy } from "../../config/late-values.ts";
import { isBlock } from "../../config/parse.ts";
import { printable } from "../../config/printable.ts";
import type { Path } from "../../config/problems.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { placeOf, type SecretSettings, withoutEvidentSecrets } from "../../config/secrecy.ts";
import { minus } from "../../dns/record.ts";
import { digestOf } from "../../host/release.ts";
import { firstOf, HOW_TO_SEE_ALL, showsAll, someOf } from "./lines.ts";

/** The settings as they are written, with a digest for each secret. Store it only as a secret itself. */
export type RecordedSettings = Record<string, unknown>;

interface Change {
  /** Such as `domains[example.com].dmarc.policy`. */
  path: string;
  text: string;
  /** The text for an entry that had no old values. */
  ifNew?: string;
}

const SEALED = "(digest)";
const UNKNOWN = "(not known until up)";
const NOTHING = Symbol("no old value");
const MOST_LINES = 20;
const LONGEST_INLINE = 80;

/** The setting that names each entry of a list. Entries of other lists go by their places. */
const NAMED_BY: Record<string, string> = { domains: "name", hosts: "hostname", mailboxes: "address", logins: "name" };
const SIZE = /^(messageSize|sizeLimit|quota)$/;
/** For Ghost's own settings, of which the schema cannot say which are secrets. */
const SOUNDS_SECRET = /pass|secret|token|key/i;

function writtenSize(bytes: number): string {
  const power = [4, 3, 2, 1].find((exponent) => bytes % 1024 ** exponent === 0) ?? 0;
  return `${bytes / 1024 ** power}${["", "K", "M", "G", "T"][power]}`;
}

const isSealed = (value: unknown): boolean => isBlock(value) && SEALED in value;
const sealed = (value: unknown): unknown => (isSealed(value) ? value : { [SEALED]: digestOf(JSON.stringify(value)) });
const isGroup = (value: unknown): value is Record<string, unknown> => isBlock(value) && !isSealed(value);
const holdsGroups = (value: unknown): value is Record<string, unknown>[] => Array.isArray(value) && value.some(isGroup);

export function recordSettings(settings: Settings, { places, texts }: SecretSettings): RecordedSettings {
  const [secretPlaces, secretTexts] = [new Set(places), new Set(texts)];

  function record(value: unknown, path: Path, node?: SchemaNode): unknown {
    if (value === undefined) return undefined;
    const name = String(path.at(-1));
    const below = (entry: unknown, step: string | number): unknown =>
      record(entry, [...path, step], schemaBelow(node, step));
    const isMarked = secretPlaces.size > 0 && secretPlaces.has(placeOf(path));
    if (isBlock(value) && !isMarked) {
      return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, below(entry, key)]));
    }
    if (holdsGroups(value) && !isMarked) return value.map(below);

    if (holdsDummy(value)) return UNKNOWN;
    const isGhostSecret = path.at(-2) === "settings" && SOUNDS_SECRET.test(name);
    const holdsSecret = [value].flat().some((text) => secretTexts.has(text as string));
    if (isMarked || node?.secret || isGhostSecret || holdsSecret) return sealed(value);
    return typeof value === "number" && SIZE.test(name) ? writtenSize(value) : value;
  }
  return JSON.parse(JSON.stringify(record(writtenValue(settings, [], true), [], settingsSchema())));
}

function shown(value: unknown): string {
  if (value === undefined) return "(not set)";
  if (isGroup(value)) return "on";
  if (Array.isArray(value)) return `[${value.map(shown).join(", ")}]`;
  // A range of one port.
  return String(value).replace(/^(\d+)-\1\//, "$1/");
}

function linesIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.map(shown);
  return value === undefined || value === NOTHING ? [] : withoutEvidentSecrets(shown(value)).trimEnd().split("\n");
}

/** "old → new", or for a long value a line for each part that goes or comes. */
function valueChange(before: unknown, after: unknown): string {
  const values = before === NOTHING ? [after] : [before, after];
  const inline = values.map((value) => withoutEvidentSecrets(shown(value)).trimEnd()).join(" → ");
  if (inline.length <= LONGEST_INLINE && !inline.includes("\n")) return ` ${printable(inline)}`;

  const [old, now] = [linesIn(before), linesIn(after)];
  const lines = [...minus(old, now).map((line) => `- ${line}`), ...minus(now, old).map((line) => `+ ${line}`)];
  if (lines.length === 0) return " changed";
  return firstOf(lines.map(printable), 8)
    .map((line) => `\n  ${line}`)
    .join("");
}

function secretChange(before: unknown, after: unknown): string | undefined {
  if (after === undefined) return "removed";
  if (before === undefined) return "set";
  if (after === UNKNOWN) return "may change";
  return isDeepStrictEqual(sealed(before), sealed(after)) ? undefined : "changed";
}

function listChanges(before: unknown, after: unknown, path: string, node?: SchemaNode): Change[] {
  const namedBy = NAMED_BY[path];
  const nameOf = (entry: Record<string, unknown>, index: number): string =>
    namedBy && !isSealed(entry[namedBy]) ? String(entry[namedBy]) : String(index);
  const [old, now] = [before, after].map(
    (list) => new Map((holdsGroups(list) ? list : []).map((entry, index) => [nameOf(entry, index), entry])),
  ) as [Map<string, RecordedSettings>, Map<string, RecordedSettings>];

  const changes = [...new Set([...old.keys(), ...now.keys()])].flatMap((name) => {
    const [was, is] = [old.get(name), now.get(name)];
    const place = `${path}[${name}]`;
    if (!is) return { path: place, text: " removed" };
    const inside = groupChanges(was ?? {}, is, place, schemaBelow(node, 0));
    if (was) return inside;
    const given = inside.filter((change) => change.path !== `${place}.${namedBy}`);
    return [{ path: place, text: " added" }, ...given.map(({ path, text, ifNew = text }) => ({ path, text: ifNew }))];
  });
  const [first, newFirst] = [old, now].map((entries) => entries.keys().next().value ?? "") as [string, string];
  const hasNewFirst = path === "hosts" && first !== newFirst && now.has(first);
  return hasNewFirst ? [{ path: "hosts[0]", text: valueChange(first, newFirst) }, ...changes] : changes;
}

function groupChanges(before: RecordedSettings, after: RecordedSettings, path: string, node?: SchemaNode): Change[] {
  return [...new Set([...Object.keys(after), ...Object.keys(before)])].flatMap((key) => {
    const [old, now] = [before, after].map((group) => (Object.hasOwn(group, key) ? group[key] : undefined));
    return changesIn(old, now, path ? `${path}.${key}` : key, schemaBelow(node, key));
  });
}

function changesIn(recorded: unknown, after: unknown, path: string, node?: SchemaNode): Change[] {
  // In a block that is new, and in a setting that an upgrade has brought, the default is no news.
  const before = recorded ?? node?.default;
  if (isDeepStrictEqual(before, after)) return [];
  if (isSealed(before) || isSealed(after)) {
    const text = secretChange(before, after);
    return text ? [{ path, text: ` ${text}` }] : [];
  }
  if (holdsGroups(before) || holdsGroups(after)) return listChanges(before, after, path, node);
  if (!isGroup(after)) return [{ path, text: valueChange(before, after), ifNew: valueChange(NOTHING, after) }];

  if (isGroup(before)) return groupChanges(before, after, path, node);
  const inside = groupChanges({}, after, path, node);
  return before === undefined && inside.length > 0 ? inside : [{ path, text: valueChange(before, after) }, ...inside];
}

/** One line for the same change in many entries of a list. */
function summedUp(changes: readonly Change[]): string[] {
  const ENTRY = /\[([^\]]*)\]/;
  const alike = Map.groupBy(changes, ({ path, text }) => `${path.replace(ENTRY, "[*]")}:${text}`);
  return Array.from(alike, ([line, all]) => {
    if (all.length === 1) return `${all[0]?.path}:${all[0]?.text}`;
    const names = all.map(({ path }) => ENTRY.exec(path)?.[1] ?? "");
    return line.replace(/$/m, () => ` (${someOf(names)})`);
  });
}

export function settingLines(before: RecordedSettings, after: RecordedSettings): string[] {
  const found = groupChanges(before, after, "", settingsSchema());
  const changes = found.map(({ path, text }) => ({ path: printable(path), text }));
  const isShort = showsAll() || changes.length <= MOST_LINES;
  const entries = isShort ? changes.map(({ path, text }) => `${path}:${text}`) : summedUp(changes);
  const isCut = !isShort && entries.length <= MOST_LINES + 1 && entries.length < changes.length;
  return [...firstOf(entries, MOST_LINES), ...(isCut ? [HOW_TO_SEE_ALL] : [])].flatMap((entry) => entry.split("\n"));
}
