// Keeps secrets out of messages. Some are known to be secrets, and others can only be told by their look.

const MASK = "[secret]";

const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----.*?(-----END [A-Z ]*PRIVATE KEY-----|$)/gs;
// A password that was not URL-encoded can hold anything, even an @. What follows a server's name is a port.
const URL_PASSWORD = /(:\/\/[^\s/:[]{0,256}:)(?!(?:\d+(?:[/"'):,.][^\s@]*)?)?\s)(?:\S{1,1024}|[^\n@]{1,256})@/g;

/** `example`, `Example`, `privateKey`, `EXAMPLE`, or something as short as `mx01` and `8080`. */
const ORDINARY_WORD = /^(\p{Lu}?\p{Ll}{1,24}(\p{Lu}\p{Ll}{2,24}){0,3}|\p{Lu}{1,12}|[\p{L}\d]{1,5})$/u;
const ORDINARY_CHARACTERS = /^[\p{L}\d ._,;:@/*+=~|<>()[\]-]{0,80}$/u;
const LOGIN_OR_PATH = /:.*@|:\/\/[^/]*\/./;

/** Whether `text` looks like a mistyped name, address or number, and not like a password, token or key. */
export function looksOrdinary(text: string): boolean {
  if (!ORDINARY_CHARACTERS.test(text) || LOGIN_OR_PATH.test(text)) return false;
  return (text.match(/[\p{L}\d]+/gu) ?? []).every((word) => ORDINARY_WORD.test(word));
}

/** For the name of a key or a file, which must stay recognisable: only what looks generated is masked. */
export function withoutTokens(name: string): string {
  const isGenerated = (word: string): boolean => /\d/.test(word) && /[a-z]/i.test(word);
  return withoutEvidentSecrets(name).replace(/[a-z\d]{12,}/gi, (word) => (isGenerated(word) ? MASK : word));
}

/** Masks private keys, and passwords in URLs. */
export function withoutEvidentSecrets(text: string): string {
  return text.replace(PRIVATE_KEY, MASK).replace(URL_PASSWORD, `$1${MASK}@`);
}

function spellingsOf(secret: string): string[] {
  const lines = secret.split("\n").filter((line) => line.length >= 16);
  return [secret, ...lines].flatMap((written) => {
    const text = written.trim().toWellFormed();
    return [text, JSON.stringify(text).slice(1, -1), encodeURIComponent(text), encodeURI(text)];
  });
}

/** Masks each of `secrets`: in any case, trimmed, quoted, URL-encoded, or a line at a time. */
export function withoutSecrets(text: string, secrets: readonly string[]): string {
  // As in Pulumi, anything shorter would be found everywhere.
  const spellings = [...new Set(secrets.flatMap(spellingsOf))].filter(({ length }) => length >= 3);
  const patterns = spellings
    .filter(({ length }) => length <= text.length)
    .sort((a, b) => b.length - a.length)
    .map((spelling) => spelling.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  return patterns.length > 0 ? text.replace(new RegExp(patterns.join("|"), "gi"), MASK) : text;
}

/** Every text in a value, however deep. */
export function textsIn(value: unknown): string[] {
  if (typeof value === "object" && value !== null) return Object.values(value).flatMap(textsIn);
  return typeof value === "string" ? [value] : [];
}

/** The settings that the owner has made secrets, whatever the schema says of them. */
export interface SecretSettings {
  /** Each is a `placeOf`. Checking a value can respell it, so its text alone would not find it again. */
  places: string[];
  texts: string[];
}

/** A setting's path without its places in lists, which one value may stand in for. */
export const placeOf = (path: readonly PropertyKey[]): string =>
  path
    .filter((step) => typeof step === "string")
    .join(".")
    .toLowerCase();

export function secretsAmong(values: object, isSecret: (text: string) => boolean): SecretSettings {
  const found: SecretSettings = { places: [], texts: [] };
  function visit(value: unknown, path: PropertyKey[]): void {
    if (typeof value === "string" && isSecret(value)) {
      found.places.push(placeOf(path));
      found.texts.push(value);
    }
    if (typeof value !== "object" || value === null) return;
    for (const [key, entry] of Object.entries(value)) visit(entry, Array.isArray(value) ? path : [...path, key]);
  }
  visit(values, []);
  return found;
}
