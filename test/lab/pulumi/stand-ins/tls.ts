// Stands in for the tls provider: `PrivateKey` and `getPublicKey`. A key exists only in the state.
import { createHash, createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import { opensshPrivateKey, opensshPublicKey } from "./openssh-key.ts";
import { type ResourceType, serveProvider } from "./provider.ts";
import { UNKNOWN } from "./values.ts";

interface Inputs {
  algorithm: string;
  rsaBits: number;
  ecdsaCurve: string;
}

const generate = promisify(generateKeyPair);

const privateKey: ResourceType<Inputs, object> = {
  inputs: ["algorithm", "rsaBits", "ecdsaCurve"],
  // Even the one that the algorithm does not use.
  replaceOn: ["algorithm", "rsaBits", "ecdsaCurve"],
  computed: [
    "privateKeyPem",
    "privateKeyPemPkcs8",
    "privateKeyOpenssh",
    "publicKeyPem",
    "publicKeyOpenssh",
    "publicKeyFingerprintMd5",
    "publicKeyFingerprintSha256",
  ],

  check({ algorithm, ecdsaCurve = "P224" }) {
    requireOneOf("algorithm", algorithm, ["RSA", "ECDSA", "ED25519"]);
    requireOneOf("ecdsa_curve", ecdsaCurve, ["P224", "P256", "P384", "P521"]);
    return { rsaBits: 2048, ecdsaCurve };
  },

  async create(inputs) {
    const { key, format } = await generateKey(inputs);
    const { id, ...publicHalf } = describePublicKey(key);
    const outputs = {
      ...publicHalf,
      privateKeyPem: key.export({ type: format, format: "pem" }),
      privateKeyPemPkcs8: key.export({ type: "pkcs8", format: "pem" }),
      privateKeyOpenssh: opensshPrivateKey(key),
    };
    return { id, outputs };
  },
};

async function getPublicKey({ privateKeyPem }: { privateKeyPem?: string }) {
  if (privateKeyPem === undefined) throw new Error("The lab's stand-in reads only privateKeyPem.");
  const key = createPrivateKey(privateKeyPem);
  const algorithm = key.asymmetricKeyType === "ec" ? "ECDSA" : key.asymmetricKeyType?.toUpperCase();
  return { ...describePublicKey(key), algorithm, privateKeyPem };
}

async function generateKey({ algorithm, rsaBits, ecdsaCurve }: Inputs) {
  if (algorithm === "RSA") {
    return { key: (await generate("rsa", { modulusLength: rsaBits })).privateKey, format: "pkcs1" } as const;
  }
  if (algorithm === "ECDSA") {
    const namedCurve = ecdsaCurve.replace("P", "P-");
    return { key: (await generate("ec", { namedCurve })).privateKey, format: "sec1" } as const;
  }
  return { key: (await generate("ed25519", undefined)).privateKey, format: "pkcs8" } as const;
}

function describePublicKey(key: KeyObject) {
  const publicKey = createPublicKey(key);
  const ssh = opensshPublicKey(key);
  const digest = (algorithm: string, bytes: Buffer) => createHash(algorithm).update(bytes).digest();
  return {
    id: digest("sha1", publicKey.export({ type: "spki", format: "der" })).toString("hex"),
    publicKeyPem: publicKey.export({ type: "spki", format: "pem" }),
    publicKeyOpenssh: ssh ? `${ssh.type} ${ssh.blob.toString("base64")}\n` : "",
    publicKeyFingerprintMd5: ssh
      ? digest("md5", ssh.blob)
          .toString("hex")
          .replace(/..(?!$)/g, "$&:")
      : "",
    publicKeyFingerprintSha256: ssh ? `SHA256:${digest("sha256", ssh.blob).toString("base64").replace(/=$/, "")}` : "",
  };
}

function requireOneOf(attribute: string, value: string, allowed: string[]): void {
  if (value === UNKNOWN || allowed.includes(value)) return;
  throw new Error(`Attribute ${attribute} value must be one of: ${JSON.stringify(allowed)}, got: "${value}"`);
}

serveProvider({
  resources: { "tls:index/privateKey:PrivateKey": privateKey },
  functions: { "tls:index/getPublicKey:getPublicKey": getPublicKey },
});
