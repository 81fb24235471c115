// One SSH key goes to three parsers: ssh2's, that of Pulumi's command provider, and ssh-add's. They share only OpenSSH's
// own form and the older PEM forms, so PKCS#8 is turned into those.
import { createPrivateKey, type KeyObject } from "node:crypto";
import { armoured, fromBase64, keysIn, type PemKey, unlessSame } from "./pem.ts";

export interface SshKey {
  privateKey?: string;
  privateKeyPassword?: string;
}

const MAGIC = Buffer.from("openssh-key-v1\0");

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** RFC 4251 §5: each with its length in front. */
function strings(...values: (string | Buffer)[]): Buffer {
  return Buffer.concat(values.flatMap((value) => [uint32(Buffer.byteLength(value)), Buffer.from(value)]));
}

/** The start of an OpenSSH key with no cipher, no key derivation, and one key in it. */
const UNLOCKED = Buffer.concat([MAGIC, strings("none", "none", ""), uint32(1)]);

/** Node cannot write this form, and it is the only one that ssh2 reads Ed25519 in. See OpenSSH's PROTOCOL.key. */
function opensshForm(key: KeyObject): string {
  const { d = "", x = "" } = key.export({ format: "jwk" });
  const [seed, point] = [Buffer.from(d, "base64url"), Buffer.from(x, "base64url")];
  const publicPart = strings("ssh-ed25519", point);
  const privatePart = Buffer.concat([uint32(0), uint32(0), publicPart, strings(Buffer.concat([seed, point]), "")]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7]).subarray(0, -privatePart.length & 7);
  const body = strings(publicPart, Buffer.concat([privatePart, padding]));
  return armoured("OPENSSH PRIVATE KEY", Buffer.concat([UNLOCKED, body]));
}

function fromPkcs8(pem: string, passphrase = ""): string | undefined {
  try {
    const key = createPrivateKey({ key: pem, passphrase });
    if (key.asymmetricKeyType === "ed25519") return opensshForm(key);
    return key.export({ type: key.asymmetricKeyType === "ec" ? "sec1" : "pkcs1", format: "pem" }).toString();
  } catch {
    return undefined;
  }
}

function needsPassphrase({ label, pem, isLocked }: PemKey): boolean {
  if (!label.startsWith("OPENSSH")) return isLocked;
  return !fromBase64(pem.replace(/^-.*/gm, ""))?.subarray(0, UNLOCKED.length).equals(UNLOCKED);
}

/** A key that cannot be read stays as it is. The login then says so. */
export function withUsableKey<Login extends SshKey>(login: Login): Login {
  const { privateKey: written, privateKeyPassword, ...others } = login;
  const [key] = keysIn(written ?? "");
  if (!written || !key) return login;
  const isPkcs8 = /^(ENCRYPTED )?PRIVATE/.test(key.label);
  const privateKey = isPkcs8 ? fromPkcs8(key.pem, privateKeyPassword) : unlessSame(written, key.pem);
  if (!privateKey) return login;
  // The command provider refuses a passphrase for a key that has none.
  return { ...(!isPkcs8 && needsPassphrase(key) ? login : others), privateKey } as Login;
}
