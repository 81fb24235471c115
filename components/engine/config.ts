// What Pulumi does not tell a program about the stack's config, and the stack's file does.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { type SecretSettings, secretsAmong, textsIn } from "../../config/secrecy.ts";
import { decodePulumiValue, NAMESPACE } from "../../config/stack-config.ts";
import { parseLoosely } from "../../config/stack-file.ts";

/** Nothing if there is no such file. Pulumi has read it already, and would have refused bad YAML. */
function readYaml(path: string): unknown {
  for (const extension of ["yaml", "yml"]) {
    try {
      return parseLoosely(readFileSync(`${path}.${extension}`, "utf8"));
    } catch {
      // The config can also come from --config-file, an environment or the Automation API.
    }
  }
  return undefined;
}

export function stackFile(): unknown {
  const root = pulumi.getRootDirectory() || process.cwd();
  const project = readYaml(join(root, "Pulumi")) as { stackConfigDir?: string } | undefined;
  return readYaml(join(root, project?.stackConfigDir ?? "", `Pulumi.${pulumi.getStack()}`));
}

/** Pulumi says only which keys hold a secret somewhere. In those, every text is one unless the stack file shows it. */
export function configSecrets(): SecretSettings {
  const { isConfigSecret } = pulumi.runtime as unknown as { isConfigSecret(key: string): boolean };
  const secret = Object.entries(pulumi.runtime.allConfig()).filter(([key]) => isConfigSecret(key));
  if (secret.length === 0) return { places: [], texts: [] };
  const plain = new Set(textsIn(stackFile()));
  const values = secret.map(([key, value]) => [key.replace(`${NAMESPACE}:`, ""), decodePulumiValue(value)]);
  return secretsAmong(Object.fromEntries(values), (text) => !plain.has(text));
}
