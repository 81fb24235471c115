import { execFileSync } from "node:child_process";
import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import ssh2 from "ssh2";
import { afterAll, describe, expect, test } from "vitest";
import { ENCRYPTED } from "../../config/values.ts";
import { HOST, settingsFor } from "./example.ts";

const folder = fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-keys-"));
afterAll(() => fs.rmSync(folder, { recursive: true }));

const KEYS = {
  rsa: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey,
  ec: generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey,
  ed25519: generateKeyPairSync("ed25519").privateKey,
};
const pem = (key, type = "pkcs8", more = {}) => key.export({ type, format: "pem", ...more }).toString();
const LOCK = { cipher: "aes-256-cbc", passphrase: "open up" };

/** What happens to a key on its way through editors, chats, YAML and CI variables. */
const MANGLINGS: [string, (text: string) => string][] = [
  ["as it is", (text) => text],
  ["from Windows", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["indented", (text) => `\n${text.replace(/^/gm, "    ")}`],
  ["on one line", (text) => text.replaceAll("\n", " ")],
  ["with written line breaks", (text) => JSON.stringify(text)],
  ["below other text", (text) => `Bag Attributes\n    friendlyName: mail\n${text}`],
  ["in base64", (text) => Buffer.from(text).toString("base64")],
];

function sshKeygen(...flags: string[]): string {
  const file = path.join(fs.mkdtempSync(path.join(folder, "key-")), "id");
  execFileSync("ssh-keygen", ["-q", "-a", "1", "-f", file, ...flags]);
  return fs.readFileSync(file, "utf8");
}

describe("a DKIM key", () => {
  const taken = (privateKey: string) =>
    settingsFor([{ name: "example.com", dkim: { existing: { selector: "s1", privateKey } } }]).domains[0].dkim.existing
      .privateKey;

  test.each(MANGLINGS)("is taken %s", (_, mangle) => {
    for (const type of ["pkcs1", "pkcs8"]) expect(taken(mangle(pem(KEYS.rsa, type)))).toBe(pem(KEYS.rsa, type));
  });

  test.each([
    ["with headers", pem(KEYS.rsa).replace("\n", "\nNote: RSA key for example.com, made on 2026-01-31\n\n")],
    ["as bare PKCS#8", pem(KEYS.rsa).replace(/-.*-|\n/g, "")],
    ["as bare PKCS#1", pem(KEYS.rsa, "pkcs1").replace(/-.*-/g, "")],
    ["after its public key", pem(createPublicKey(KEYS.rsa), "spki") + pem(KEYS.rsa)],
  ])("is taken %s", (_, text) => {
    expect(taken(text)).toMatch(/^-----BEGIN [A-Z ]+-----\n[\w+/=\n]+-----END [A-Z ]+-----\n$/);
    expect(createPrivateKey(taken(text)).equals(KEYS.rsa)).toBe(true);
  });

  test("is taken from ssh-keygen", () => {
    expect(createPrivateKey(taken(sshKeygen("-t", "rsa", "-b", "1024", "-N", ""))).asymmetricKeyType).toBe("rsa");
  });

  test.each([
    [pem(KEYS.rsa, "pkcs8", LOCK), "is locked"],
    [pem(KEYS.rsa, "pkcs1", LOCK), "is locked"],
    [pem(KEYS.ed25519), "is not an RSA key"],
    [pem(generateKeyPairSync("rsa", { modulusLength: 768 }).privateKey), "has 768 bits"],
    [pem(createPublicKey(KEYS.rsa), "spki"), "is a public key"],
    ["v=DKIM1; k=rsa; p=MIIB", "is a public key"],
    ["/etc/opendkim/keys/mail.private", "is a file's name"],
    [pem(KEYS.rsa).slice(0, 900), "is not a whole private key"],
    [pem(KEYS.rsa) + pem(KEYS.ec), "holds 2 private keys"],
  ])("is refused for the true reason (%#)", (text, reason) => {
    expect(() => taken(text)).toThrow(`privateKey: ${reason}`);
  });
});

describe("an SSH key", () => {
  const taken = (privateKey: string, privateKeyPassword?: string) => {
    const login = { privateKey, privateKeyPassword };
    const [host] = settingsFor(undefined, {
      hosts: [{ ...HOST, ...login, bastion: { address: "192.0.2.9", hostKey: HOST.hostKey, ...login } }],
    }).hosts;
    expect(host.bastion.privateKey).toBe(host.privateKey);
    return host;
  };

  /** The public key, on which both of our SSH clients must agree. */
  function publicKeyOf({ privateKey, privateKeyPassword }) {
    const file = path.join(folder, "id");
    fs.writeFileSync(file, privateKey, { mode: 0o600 });
    const flags = ["-y", "-P", privateKeyPassword ?? "", "-f", file];
    const [, byOpenssh] = execFileSync("ssh-keygen", flags, { encoding: "utf8" }).split(/\s/);
    const parsed = ssh2.utils.parseKey(privateKey, privateKeyPassword);
    expect(parsed.getPublicSSH().toString("base64")).toBe(byOpenssh);
    expect(parsed.verify("text", parsed.sign("text"))).toBe(true);
    return createPublicKey(parsed.getPublicPEM());
  }

  test.each(Object.entries(KEYS))("of type %s is taken in PKCS#8, also locked", (_, key) => {
    expect(publicKeyOf(taken(pem(key))).equals(createPublicKey(key))).toBe(true);
    expect(publicKeyOf(taken(pem(key, "pkcs8", LOCK), LOCK.passphrase)).equals(createPublicKey(key))).toBe(true);
  });

  const made = sshKeygen("-t", "ed25519", "-N", "");
  test.each(MANGLINGS)("is taken %s", (_, mangle) => {
    expect(taken(mangle(made)).privateKey).toBe(made);
  });

  test("that is locked, or lacks its last line break, stays as it is written", () => {
    for (const privateKey of [sshKeygen("-t", "ed25519", "-N", LOCK.passphrase), pem(KEYS.rsa, "pkcs1", LOCK)]) {
      const expected = { privateKey: privateKey.trim(), privateKeyPassword: LOCK.passphrase };
      expect(taken(privateKey.trim(), LOCK.passphrase)).toMatchObject(expected);
      publicKeyOf(taken(privateKey.replaceAll("\n", "\r\n"), LOCK.passphrase));
    }
  });

  test("that needs no passphrase loses it, as Pulumi's provider would refuse the two together", () => {
    expect(taken(made, "not needed").privateKeyPassword).toBeUndefined();
  });

  test("from PuTTY is refused, with the way to convert it", () => {
    expect(() => taken("PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n")).toThrow("-O private-openssh");
  });

  test.each([HOST.hostKey, pem(createPublicKey(KEYS.ec), "spki")])("that is public is refused (%#)", (text) => {
    expect(() => taken(text)).toThrow("privateKey: is a public key");
  });

  test("that Pulumi has yet to decrypt is not judged", () => {
    expect(taken(ENCRYPTED, ENCRYPTED).privateKey).toBe(ENCRYPTED);
    expect(taken(pem(KEYS.ec, "pkcs8", LOCK), ENCRYPTED).privateKeyPassword).toBe(ENCRYPTED);
  });
});
