// What Pulumi does not tell a program about the stack's config, and the stack's file does.
import * as pulumi from "@pulumi/pulumi";
import { type SecretSettings, secretsAmong, textsIn } from "../../config/secrecy.ts";
import { decodePulumiValue, NAMESPACE } from "../../config/stack-config.ts";
import { looseStackFile } from "../../config/stack-file.ts";

export const stackFile = (): unknown => looseStackFile(pulumi.getRootDirectory() || process.cwd(), pulumi.getStack());

/** Pulumi says only which keys hold a secret somewhere. In those, every text is one unless the stack file shows it. */
export function configSecrets(): SecretSettings {
  const { isConfigSecret } = pulumi.runtime as unknown as { isConfigSecret(key: string): boolean };
  const secret = Object.entries(pulumi.runtime.allConfig()).filter(([key]) => isConfigSecret(key));
  if (secret.length === 0) return { places: [], texts: [] };
  const plain = new Set(textsIn(stackFile()));
  const values = secret.map(([key, value]) => [key.replace(`${NAMESPACE}:`, ""), decodePulumiValue(value)]);
  return secretsAmong(Object.fromEntries(values), (text) => !plain.has(text));
}
