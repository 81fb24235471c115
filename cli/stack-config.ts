// A stack's config as Pulumi decrypts it. Outside an operation, Pulumi masks nothing for us.
import { ExplainedError } from "../config/messages.ts";
import { ConfigError } from "../config/problems.ts";
import type { Settings } from "../config/schema/settings.ts";
import { textsIn } from "../config/secrecy.ts";
import { parsePulumiConfig } from "../config/stack-config.ts";
import { keysOutsideConfig, looseStackFile } from "../config/stack-file.ts";
import { askPulumi } from "./pulumi.ts";

/** By key. A block is `secret` if anything in it is. */
export type StackConfig = Record<string, { value?: string; objectValue?: unknown; secret?: boolean }>;

export async function loadConfig(stack?: string): Promise<StackConfig> {
  const json = await askPulumi(["config", "--json", "--show-secrets"], stack);
  try {
    return JSON.parse(json);
  } catch {
    // The parser's message would quote it.
    throw new ExplainedError("`pulumi config --json` printed something other than JSON. Run it to see what.");
  }
}

/** In a block that holds a secret, every text counts as one unless the stack file shows it to anyone. */
function secretsIn(config: StackConfig, file: unknown): string[] {
  const plain = new Set(textsIn(file));
  return Object.values(config)
    .filter(({ secret }) => secret)
    .flatMap(({ value, objectValue }) => textsIn(objectValue ?? value))
    .filter((text) => !plain.has(text));
}

export function settingsIn(config: StackConfig, stack: string): Settings {
  const values = Object.entries(config).map(([key, { value = "" }]) => [key, value]);
  const file = looseStackFile(process.cwd(), stack);
  try {
    return parsePulumiConfig(Object.fromEntries(values), stack, keysOutsideConfig(file));
  } catch (failure) {
    throw failure instanceof ConfigError ? failure.without(secretsIn(config, file)) : failure;
  }
}
