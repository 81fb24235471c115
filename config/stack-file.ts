// Reads a Pulumi.<stack>.yaml without Pulumi.
import { createReadStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { type Document, type ErrorCode, isAlias, LineCounter, parseDocument, visit, type YAMLError } from "yaml";
import { isBlock } from "./parse.ts";
import { ConfigError, type Problem } from "./problems.ts";
import { type Settings, settings } from "./schema/settings.ts";
import { withoutTokens } from "./secrecy.ts";
import { NAMESPACE, parseStackConfig } from "./stack-config.ts";
import { decodeText } from "./text-file.ts";
import { ENCRYPTED } from "./values.ts";

export const MAX_FILE_BYTES = 1024 * 1024;

function decode(bytes: Buffer): string {
  const text = decodeText(bytes, { fatal: true });
  if (text.includes("\0")) throw new TypeError("not text");
  return text;
}

/** The parser's other messages quote the file, where a password may stand. */
const QUOTES_NOTHING: readonly ErrorCode[] = [
  "BAD_INDENT",
  "BLOCK_AS_IMPLICIT_KEY",
  "BLOCK_IN_FLOW",
  "MISSING_CHAR",
  "MULTILINE_IMPLICIT_KEY",
  "MULTIPLE_DOCS",
];

function syntaxProblem(error: YAMLError, text: string, lines: LineCounter): Problem {
  const { line, col } = lines.linePos(error.pos[0]);
  const path = [`line ${line}`];
  if (error.code === "DUPLICATE_KEY") {
    const key = /^[^\n]*?(?=:\s|:$)/.exec(text.slice(error.pos[0]))?.[0];
    return { path, message: `${key ? `"${withoutTokens(key)}"` : "a key"} is set twice in one block. Merge the two.` };
  }
  const what = QUOTES_NOTHING.includes(error.code) ? error.message : `YAML cannot read what is at column ${col}`;
  return { path, message: `${what}. Check the indentation and the quotes there.` };
}

/** The parser would name the anchor, but this is often a password that starts with a star. */
function danglingAlias(document: Document, lines: LineCounter): Problem | undefined {
  const anchors = new Set<string | undefined>();
  let offset: number | undefined;
  visit(document, {
    Node(_key, node) {
      if (!isAlias(node)) anchors.add(node.anchor);
      else if (!anchors.has(node.source)) offset ??= node.range?.[0];
    },
  });
  const message = "a value that starts with * names an anchor, and there is none of that name. Put it in quotes.";
  return offset === undefined ? undefined : { path: [`line ${lines.linePos(offset).line}`], message };
}

/** These look like spaces, and the parser reports them as something else. */
function wrongSpace(text: string): Problem | undefined {
  const index = text.split("\n").findIndex((line) => /^ *[\t\u00a0]|^[^#"']*[:-]\u00a0/.test(line));
  const message = "has a tab or a no-break space where YAML needs ordinary spaces. Type them again.";
  return index < 0 ? undefined : { path: [`line ${index + 1}`], message };
}

const sealSecrets = (_key: unknown, value: unknown): unknown =>
  isBlock(value) && Object.keys(value).join() === "secure" ? ENCRYPTED : value;

/** Pulumi ignores a key that it does not know at the top of the file, so a setting there would do nothing. */
export function keysOutsideConfig(file: unknown): Problem[] {
  return Object.keys(isBlock(file) ? file : {}).flatMap((key) => {
    if (key === NAMESPACE) {
      return { path: [key], message: `is outside "config:". Write each setting there, as "${NAMESPACE}:NAME".` };
    }
    const isSetting = key.startsWith(`${NAMESPACE}:`) || key.startsWith("gcp:") || Object.hasOwn(settings.shape, key);
    return isSetting ? { path: [key], message: 'is outside "config:". Indent it.' } : [];
  });
}

/** Every value as text. Nothing if there is no such file: Pulumi has read it already, and would have refused bad YAML. */
function readLoosely(path: string): unknown {
  for (const extension of ["yaml", "yml"]) {
    try {
      const text = readFileSync(`${path}.${extension}`, "utf8");
      return parseDocument(text, { schema: "failsafe", logLevel: "silent" }).toJS({ maxAliasCount: 10_000 });
    } catch {
      // The config can also come from --config-file, an environment or the Automation API.
    }
  }
  return undefined;
}

/** The file of a stack whose config Pulumi has handed over, for what Pulumi does not tell. */
export function looseStackFile(root: string, stack: string): unknown {
  const project = readLoosely(join(root, "Pulumi")) as { stackConfigDir?: string } | undefined;
  return readLoosely(join(root, project?.stackConfigDir ?? "", `Pulumi.${stack}`));
}

export function parseStackFile(bytes: Buffer, source: string): Settings {
  const refusal = (message: string): ConfigError => new ConfigError(source, [{ path: [], message }]);
  if (bytes.length > MAX_FILE_BYTES)
    throw refusal("It is larger than the limit of 1 MB. Move long lists of aliases into aliasFiles.");

  let text: string;
  try {
    text = decode(bytes);
  } catch {
    throw refusal("It is not UTF-8 text. Save it as UTF-8.");
  }

  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: "error" });
  const problems = document.errors.map((error) => syntaxProblem(error, text, lineCounter));
  // What follows the first syntax error is mostly its echo.
  const broken = problems.find((_, index) => document.errors[index]?.code !== "DUPLICATE_KEY");
  if (broken) throw new ConfigError(source, [wrongSpace(text) ?? broken]);
  const dangling = danglingAlias(document, lineCounter);
  if (dangling) throw new ConfigError(source, [dangling]);

  let file: unknown;
  try {
    file = document.toJS({ reviver: sealSecrets, maxAliasCount: 10_000 });
  } catch (error) {
    throw refusal(`Its anchors and aliases cannot be followed: ${(error as Error).message}`);
  }
  if (!isBlock(file) || !isBlock(file.config)) {
    throw refusal('It has no settings under "config:". Start from the example in Pulumi.prod.yaml.');
  }
  return parseStackConfig(file.config, source, [...problems, ...keysOutsideConfig(file)]);
}

export async function readStackFile(path: string): Promise<Settings> {
  // One byte past the limit is enough to refuse a file of any size.
  const bytes = await buffer(createReadStream(path, { end: MAX_FILE_BYTES })).catch((error: NodeJS.ErrnoException) => {
    const reason = error.code === "ENOENT" ? "There is no such file" : `It cannot be read (${error.code})`;
    throw new ConfigError(path, [{ path: [], message: `${reason}. Give the path of a Pulumi.<stack>.yaml.` }]);
  });
  return parseStackFile(bytes, path);
}
