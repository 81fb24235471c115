// OpenSSH's key formats (RFC 4253 §6.6 and its PROTOCOL.key), which neither Node nor ssh2 can write for a given key.
import { type KeyObject, randomBytes } from "node:crypto";

/** Undefined for P-224, which SSH does not have. */
export function opensshPublicKey(key: KeyObject): { type: string; blob: Buffer } | undefined {
  const fields = fieldsOf(key);
  return fields && { type: fields.type, blob: strings(fields.type, ...fields.public) };
}

export function opensshPrivateKey(key: KeyObject): string {
  const fields = fieldsOf(key);
  if (!fields) return "";

  const checkBytes = randomBytes(4);
  const secret = Buffer.concat([checkBytes, checkBytes, strings(fields.type, ...fields.private, "")]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7].slice(0, (8 - (secret.length % 8)) % 8));
  const file = Buffer.concat([
    Buffer.from("openssh-key-v1\0"),
    strings("none", "none", ""),
    uint32(1),
    strings(strings(fields.type, ...fields.public), Buffer.concat([secret, padding])),
  ]);
  const body = file.toString("base64").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${body}-----END OPENSSH PRIVATE KEY-----\n`;
}

function fieldsOf(key: KeyObject) {
  if (key.asymmetricKeyDetails?.namedCurve === "secp224r1") return undefined;
  const jwk = key.export({ format: "jwk" });
  const bytes = (name: string) => Buffer.from(jwk[name] as string, "base64url");
  const integer = (name: string) => mpint(bytes(name));

  if (jwk.kty === "RSA") {
    return { type: "ssh-rsa", public: ["e", "n"].map(integer), private: ["n", "e", "d", "qi", "p", "q"].map(integer) };
  }
  if (jwk.kty === "EC") {
    const curve = `nistp${jwk.crv?.slice(2)}`;
    const point = Buffer.concat([Buffer.of(4), bytes("x"), bytes("y")]);
    return { type: `ecdsa-sha2-${curve}`, public: [curve, point], private: [curve, point, integer("d")] };
  }
  return { type: "ssh-ed25519", public: [bytes("x")], private: [bytes("x"), Buffer.concat([bytes("d"), bytes("x")])] };
}

/** RFC 4251 §5: no leading zeros, except one to keep the number positive. */
function mpint(bytes: Buffer): Buffer {
  const digits = bytes.subarray(bytes.findIndex((byte) => byte !== 0));
  return digits.readInt8() < 0 ? Buffer.concat([Buffer.of(0), digits]) : digits;
}

function strings(...values: (string | Buffer)[]): Buffer {
  return Buffer.concat(values.flatMap((value) => [uint32(value.length), Buffer.from(value)]));
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
