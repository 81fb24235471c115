// A DKIM key that the owner brings, in whatever form the last mail server kept it.
import { createPrivateKey, type KeyObject } from "node:crypto";
import { createRequire } from "node:module";
import type * as Ssh2 from "ssh2";
import { armoured, fromBase64, keysIn, type PemKey, unlessSame } from "./pem.ts";

type Reading = { pem: string } | { problem: string };

/** RFC 8301 §3.2: receivers reject anything shorter. */
const MIN_BITS = 1024;
const LOCKED = "is locked with a passphrase. Unlock it with `openssl pkey -in FILE`, or `ssh-keygen -p -f FILE`.";

function fromOpenssh(pem: string): string {
  // ssh2 is slow to load, and this form is rare.
  const key = (createRequire(import.meta.url)("ssh2") as typeof Ssh2).utils.parseKey(pem);
  if (key instanceof Error) throw key;
  return key.getPrivatePEM();
}

function parsed({ label, pem }: PemKey): KeyObject | Error {
  try {
    return createPrivateKey(label.startsWith("OPENSSH") ? fromOpenssh(pem) : pem);
  } catch (failure) {
    return failure as Error;
  }
}

/** Base64 with no armour does not say which of the two forms it is. */
function bareKey(written: string): PemKey[] {
  const bytes = fromBase64(written) ?? Buffer.alloc(0);
  const forms = ["PRIVATE KEY", "RSA PRIVATE KEY"].map((label) => ({
    label,
    pem: armoured(label, bytes),
    isLocked: false,
  }));
  return forms.filter((form) => !(parsed(form) instanceof Error)).slice(0, 1);
}

function whyNone(written: string): string {
  if (/BEGIN [A-Z ]*PUBLIC KEY|\bp=|^ssh-rsa /.test(written))
    return "is a public key. Give the private key that goes with it.";
  if (/^\S{1,200}$/.test(written) && /[/.]/.test(written)) {
    return "is a file's name. Give the file's text, by ending `pulumi config set` with `< FILE`.";
  }
  return "is not a whole private key. Give all of its file, from -----BEGIN to the end of the line with -----END.";
}

export function readDkimKey(written: string): Reading {
  const armouredKeys = keysIn(written);
  const [found, ...others] = armouredKeys.length > 0 ? armouredKeys : bareKey(written);
  if (!found) return { problem: whyNone(written) };
  if (others.length > 0) return { problem: `holds ${others.length + 1} private keys. Give only this selector's.` };
  if (found.isLocked) return { problem: LOCKED };

  const key = parsed(found);
  if (key instanceof Error) return { problem: /passphrase/.test(key.message) ? LOCKED : whyNone("") };
  if (key.asymmetricKeyType !== "rsa") {
    return {
      problem: "is not an RSA key, the only kind that every receiver checks. Give the RSA key and its selector.",
    };
  }
  const bits = key.asymmetricKeyDetails?.modulusLength ?? 0;
  if (bits < MIN_BITS) {
    return {
      problem: `has ${bits} bits, and receivers ignore fewer than ${MIN_BITS}. Delete existing, for a new key.`,
    };
  }
  const type = found.label.startsWith("RSA") ? "pkcs1" : "pkcs8";
  return { pem: unlessSame(written, key.export({ type, format: "pem" }).toString()) };
}
