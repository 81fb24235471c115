import type { z } from "zod";
import { text } from "./values.ts";

// Best first, each with the length of its decoded key. RSA is left out: Pulumi's command provider would
// offer only SHA-1 signatures for it, which current sshd refuses.
const KEY_BYTES = new Map([
  ["ssh-ed25519", 51],
  ["ecdsa-sha2-nistp256", 104],
  ["ecdsa-sha2-nistp384", 136],
  ["ecdsa-sha2-nistp521", 172],
]);

const FIX = "Paste what `ssh-keyscan -t ed25519 ADDRESS` prints, or the server's /etc/ssh/ssh_host_ed25519_key.pub.";

function findKey(pasted: string): { key: string } | { problem: string } {
  if (pasted.includes("PRIVATE KEY")) return { problem: "is a private key, but the server's public key is needed." };
  const words = pasted.split(/\s+/);
  for (const [type, length] of KEY_BYTES) {
    const candidates = new Set(words.filter((_, index) => words[index - 1] === type));
    const [base64] = candidates;
    if (base64 === undefined) continue;
    if (candidates.size > 1) return { problem: `holds ${candidates.size} different ${type} keys.` };
    const blob = Buffer.from(base64, "base64");
    const whole = blob.length === length && blob.toString("latin1", 4, 4 + type.length) === type;
    return whole ? { key: `${type} ${blob.toString("base64")}` } : { problem: `is not a whole ${type} key.` };
  }
  if (words.includes("ssh-rsa")) return { problem: "is an RSA key, which Pulumi cannot use with a current sshd." };
  return { problem: /SHA256:|MD5:/.test(pasted) ? "is a fingerprint, not the key." : "is not an SSH host key." };
}

/** `type base64`, from a .pub file, a known_hosts line or all that `ssh-keyscan` printed. */
export const hostKey: z.ZodType<string, unknown> = text.transform((pasted, context) => {
  const found = findKey(pasted);
  if ("key" in found) return found.key;
  context.addIssue({ code: "custom", message: `${found.problem} ${FIX}` });
  return pasted;
});
