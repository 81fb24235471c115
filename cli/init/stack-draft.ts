// A stack file in the making: settings with their comments, added to what the file holds already.
import { createHash } from "node:crypto";
import { Document, isMap, isPair, isScalar, isSeq, type Node, parseDocument, Scalar, visit, YAMLMap } from "yaml";
import { PLACEHOLDER } from "../../config/explain.ts";
import { ConfigError } from "../../config/problems.ts";
import { type NameServer, type Settings, settings } from "../../config/schema/settings.ts";
import { NAMESPACE } from "../../config/stack-config.ts";
import { parseStackFile } from "../../config/stack-file.ts";
import { ENCRYPTED, textAs } from "../../config/values.ts";

/** The keys of `config:`. An undefined value is left out. */
export type Draft = Record<string, unknown>;

/** Comment lines that show a setting, by its key. */
export type Examples = Record<string, string[]>;

/** A value that gives way to one that the file has already. */
export class Preferred {
  readonly value: unknown;

  constructor(value: unknown) {
    this.value = value;
  }
}

export const gcpProject = textAs("the id of a Google Cloud project, such as my-project", (value) =>
  /^([a-z0-9.-]+:)?[a-z][a-z0-9-]*$/.test(value) ? value : undefined,
);

/** Is written as FILL-IN, for `pulumi config set --secret` to replace. */
export class Secret extends Scalar<string> {
  /** Where the user finds it. */
  readonly origin: string;
  /** Missing if the user has to supply it. */
  readonly text?: string;

  constructor(origin: string, text?: string) {
    super(PLACEHOLDER);
    this.origin = origin;
    this.text = text;
  }
}

export interface DraftedFile {
  text: string;
  settings: Settings;
  /** By the path that `pulumi config set --path` takes. */
  secrets: Map<string, Secret>;
}

/** Of the checkout's Pulumi.prod.yaml without its white space, which Pulumi rearranges. */
const EXAMPLE_DIGEST = "c6d3f7141456951f";
const SECRETS_PROVIDER_LINE = /^(encryptionsalt|encryptedkey|secretsprovider):.*$/gm;

const asComment = (lines: readonly string[]): string | undefined =>
  lines.map((line) => ` ${line}`).join("\n") || undefined;

/** A value on one line, with a comment beside it. */
export function noted(value: unknown, comment: string): Node {
  return Object.assign(new Document().createNode(value, { flow: true }), { comment: asComment([comment]) });
}

/** A list entry with comments above it, and settings to uncomment inside it. */
export function explained(block: object, above: readonly string[], offered: readonly string[] = []): Node {
  const node = new Document().createNode(block, { aliasDuplicateObjects: false }) as YAMLMap<Scalar>;
  // At the entry's end, Pulumi would change their indentation when it edits the file.
  Object.assign(node.items[1]?.key ?? {}, { commentBefore: asComment(offered) });
  return Object.assign(node, { commentBefore: asComment(above) });
}

/** What must survive of a file: all of it, but of the untouched example only what `pulumi stack init` added. */
function kept(existing: string, file: string): Document {
  const rest = existing.replace(SECRETS_PROVIDER_LINE, "").replace(/\s/g, "");
  const isExample = createHash("sha256").update(rest).digest("hex").startsWith(EXAMPLE_DIGEST);
  const document: Document = parseDocument(
    isExample ? (existing.match(SECRETS_PROVIDER_LINE) ?? []).join("\n") : existing,
  );

  const isBlank = (node: unknown): boolean => !node || (isScalar(node) && node.value === null);
  const config = isMap(document.contents) ? document.get("config", true) : document.contents;
  if (document.errors.length > 0 || !(isBlank(config) || isMap(config))) {
    throw inTheWay(file, "It is not a stack file that Pulumi can read");
  }
  if (!isMap(document.contents)) document.contents = new YAMLMap();
  if (isBlank(config)) document.set("config", new YAMLMap());
  return document;
}

function inTheWay(file: string, reason: string): ConfigError {
  const message = `${reason}, so it was left alone. Edit it, move it away, or name another stack with --stack.`;
  return new ConfigError(file, [{ path: [], message }]);
}

/** Refuses a file that describes a stack already. Returns the DNS servers that it restricts us to, if any. */
export function checkVacant(existing: string, file: string): NameServer[] {
  const config = kept(existing, file).toJS().config;
  const valueAt = (key: string): unknown => config[`${NAMESPACE}:${key}`] ?? config[key];
  if (valueAt("hosts") || valueAt("domains")) throw inTheWay(file, "It has hosts or domains of yours already");
  return settings.shape.resolvers.safeParse(valueAt("resolvers")).data ?? [];
}

function secretsIn(config: YAMLMap): Map<string, Secret> {
  const secrets = new Map<string, Secret>();
  visit(config, {
    Scalar(_key, node, above) {
      if (!(node instanceof Secret)) return;
      const steps = above.map((parent, depth) => {
        if (isPair(parent)) return `.${parent.key}`;
        return isSeq(parent) ? `[${parent.items.indexOf(above[depth + 1] ?? node)}]` : "";
      });
      secrets.set(steps.join("").slice(1), node);
    },
  });
  return secrets;
}

/** Puts the examples above the last setting, as Pulumi would change the indentation of comments below it. */
function offer(config: YAMLMap, examples: Examples): void {
  const lines = Object.entries(examples).flatMap(([key, example]) => (config.has(key) ? [] : example));
  if (lines.length === 0) return;
  Object.assign(config.items.at(-1)?.key ?? {}, { spaceBefore: true, commentBefore: `${asComment(lines)}\n` });
}

/** The file with the draft added, checked as `pulumi up` would check it. A setting that is there is never replaced. */
export function draftFile(
  existing: string,
  file: string,
  heading: readonly string[],
  draft: Draft,
  examples: Examples = {},
): DraftedFile {
  checkVacant(existing, file);
  const document = kept(existing, file);
  const config = document.get("config") as YAMLMap;
  config.flow = false;
  for (const [key, value] of Object.entries(draft)) {
    if (value === undefined || (value instanceof Preferred && config.has(key))) continue;
    const pair = document.createPair<Scalar, Node>(key, value instanceof Preferred ? value.value : value);
    pair.key.spaceBefore = isSeq(pair.value) && !pair.value.flow;
    if (!config.has(key)) config.add(pair);
    else if (String(config.get(key)) !== String(pair.value)) throw inTheWay(file, `It has another ${key} already`);
  }
  offer(config, examples);
  document.commentBefore = [asComment(heading), document.commentBefore].filter(Boolean).join("\n");

  const text = document.toString({ lineWidth: 0 });
  const secrets = secretsIn(config);
  for (const secret of secrets.values()) secret.value = secret.text ?? ENCRYPTED;
  const revealed = Buffer.from(document.toString({ lineWidth: 0 }));
  for (const secret of secrets.values()) secret.value = PLACEHOLDER;
  return { text, secrets, settings: parseStackFile(revealed, `The new ${file}`) };
}
