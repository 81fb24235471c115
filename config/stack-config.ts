// A Pulumi stack's config: our settings under `mailstead:`, beside those of the providers.
import { nearMiss, PLACEHOLDER } from "./explain.ts";
import { parseSettings } from "./parse.ts";
import type { Problem } from "./problems.ts";
import type { Settings } from "./schema/settings.ts";

export const NAMESPACE = "mailstead";

export function parseStackConfig(config: Record<string, unknown>, source: string, others: Problem[] = []): Settings {
  const ours = new Map<string, unknown>();
  const problems = [...others];

  for (const [fullKey, value] of Object.entries(config)) {
    // Pulumi puts a key with no namespace into the project's own.
    const [, namespace = NAMESPACE, key = ""] = /^(?:([^:]*):)?(.*)$/s.exec(fullKey) ?? [];
    if (namespace === NAMESPACE) {
      if (ours.has(key)) problems.push({ path: [key], message: `is set with and without "${NAMESPACE}:". Keep one.` });
      ours.set(key, value);
    } else if (nearMiss(namespace, [NAMESPACE])) {
      problems.push({ path: [fullKey], message: `unknown setting. Did you mean "${NAMESPACE}:${key}"?` });
    } else if (value === PLACEHOLDER) {
      problems.push({ path: [fullKey], message: "fill this in, or delete it if no domain has dns: gcp." });
    }
  }
  return parseSettings(Object.fromEntries(ours), source, problems);
}

function decode(value: string): unknown {
  try {
    return /^\s*[[{]/.test(value) ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

/** Reads config as Pulumi hands it out: every value a string, lists and blocks as JSON, an unset one empty. */
export function parsePulumiConfig(config: Record<string, string>, stack: string): Settings {
  const entries = Object.entries(config).map(([key, value]) => [key, value === "" ? null : decode(value)]);
  return parseStackConfig(Object.fromEntries(entries), `Pulumi.${stack}.yaml`);
}
