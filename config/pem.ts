// Finds private keys in text that has been through editors, chats, YAML or CI variables. Every parser of PEM forgives
// other things, so none of them is given the text as it came.

export interface PemKey {
  /** Such as "RSA PRIVATE KEY". */
  label: string;
  /** In the strict form of RFC 7468. */
  pem: string;
  /** Not known of OpenSSH's own form, which says so inside. */
  isLocked: boolean;
}

const BLOCK = /-----BEGIN ([A-Z ]*PRIVATE KEY)-----(.*?)-----END \1-----/gs;
// RFC 1421 §4.6.1: the only headers that mean anything.
const LOCK = /Proc-Type:\s*4,ENCRYPTED\s+DEK-Info:\s*([\w-]+,[\dA-Fa-f]+)/;

/** The bytes, if `text` is nothing but base64. */
export function fromBase64(text: string): Buffer | undefined {
  return /^[\w+/=\s]+$/.test(text) ? Buffer.from(text, "base64") : undefined;
}

export function armoured(label: string, bytes: Buffer, headers: string[] = []): string {
  const lines = bytes.toString("base64").match(label.startsWith("OPENSSH") ? /.{1,70}/g : /.{1,64}/g) ?? [];
  return [`-----BEGIN ${label}-----`, ...headers, ...lines, `-----END ${label}-----`, ""].join("\n");
}

export function keysIn(written: string): PemKey[] {
  const text = fromBase64(written)?.toString() ?? written.replace(/\r|\\[rn]/g, "\n");
  return [...text.matchAll(BLOCK)].map(([, label = "", body = ""]) => {
    const [, cipher] = LOCK.exec(body) ?? [];
    const bytes = Buffer.from(body.replace(LOCK, "").replace(/^.*:.*$/gm, ""), "base64");
    const headers = cipher ? ["Proc-Type: 4,ENCRYPTED", `DEK-Info: ${cipher}`, ""] : [];
    return { label, pem: armoured(label, bytes, headers), isLocked: Boolean(cipher) || label.startsWith("ENCRYPTED") };
  });
}

/** Text that was strict already is kept to the byte, so that nothing that holds it is deployed again. */
export const unlessSame = (written: string, pem: string): string => (written === pem.trimEnd() ? written : pem);
