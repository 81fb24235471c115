// A Pulumi stack's config: our settings under `mailstead:`, beside those of the providers.
import { nearMiss, PLACEHOLDER } from "./explain.ts";
import { schemaAt, switchedOn } from "./json-schema.ts";
import { isBlock, parseSettings } from "./parse.ts";
import type { Path, Problem } from "./problems.ts";
import type { Settings } from "./schema/settings.ts";

export const NAMESPACE = "mailstead";

/** `pulumi config set --path` stores `{}` or `[1, 2]` as text. Where a block or a list belongs, that is what it means. */
function withBlocks(value: unknown, path: Path): unknown {
  if (Array.isArray(value)) return value.map((entry, index) => withBlocks(entry, [...path, index]));
  if (isBlock(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, withBlocks(entry, [...path, key])]));
  }
  const decoded = typeof value === "string" ? decodePulumiValue(value) : value;
  if (decoded === value) return value;
  const { type } = switchedOn(schemaAt(path) ?? {});
  return type === (Array.isArray(decoded) ? "array" : "object") ? decoded : value;
}

export function parseStackConfig(config: Record<string, unknown>, source: string, others: Problem[] = []): Settings {
  const ours = new Map<string, unknown>();
  const problems = [...others];

  for (const [fullKey, value] of Object.entries(config)) {
    // Pulumi puts a key with no namespace into the project's own.
    const [, namespace = NAMESPACE, key = ""] = /^(?:([^:]*):)?(.*)$/s.exec(fullKey) ?? [];
    if (namespace === NAMESPACE) {
      if (ours.has(key))
        problems.push({ path: [key], message: `is set with and without "${NAMESPACE}:". Merge the two.` });
      ours.set(key, withBlocks(value, [key]));
    } else if (nearMiss(namespace, [NAMESPACE])) {
      problems.push({ path: [fullKey], message: `unknown setting. Did you mean "${NAMESPACE}:${key}"?` });
    } else if (value === PLACEHOLDER) {
      problems.push({ path: [fullKey], message: "fill this in, or delete it if no domain has dns: gcp." });
    }
  }
  return parseSettings(Object.fromEntries(ours), source, problems);
}

export function decodePulumiValue(value: string): unknown {
  try {
    return /^\s*[[{]/.test(value) ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

/** Reads config as Pulumi hands it out: every value a string, lists and blocks as JSON, an unset one empty. */
export function parsePulumiConfig(config: Record<string, string>, stack: string, others: Problem[] = []): Settings {
  const entries = Object.entries(config).map(([key, value]) => [key, value === "" ? null : decodePulumiValue(value)]);
  return parseStackConfig(Object.fromEntries(entries), `Pulumi.${stack}.yaml`, others);
}
