import { z } from "zod";
import { hostKey } from "../host-key.ts";
import { withUsableKey } from "../ssh-key.ts";
import { domainName, hostAddress, ipv4, ipv6, orFalse, secret, textAs, webAddress, wholeNumber } from "../values.ts";

const userName = textAs("a user name", (value) => (/^\w[\w.@-]{0,63}$/.test(value) ? value : undefined));

const agent = z.preprocess(
  (value) => (typeof value === "boolean" ? String(value) : value),
  textAs("true, or the path of an SSH agent's socket", (value) => {
    if (/^(true|yes|on)$/i.test(value)) return true as const;
    if (/^(false|no|off)$/i.test(value)) return false as const;
    return value.startsWith("/") ? value : undefined;
  }),
);

const isPublicKey = (written: string): boolean =>
  !written.includes("PRIVATE KEY") && /\b(ssh-|ecdsa-|sk-)\S+ AAAA|PUBLIC KEY/.test(written);

const sshKey = secret
  .refine((written) => !isPublicKey(written), "is a public key. Give the file without .pub in its name.")
  .refine(
    (written) => !written.includes("PuTTY-User-Key-File"),
    "is in PuTTY's form. Convert it with `puttygen KEY.ppk -O private-openssh -o KEY`, or PuTTYgen's Export OpenSSH key.",
  );

const login = {
  address: hostAddress.describe("Where SSH connects: an IP address or a name."),
  hostKey: hostKey.describe(
    "The server's public SSH key, as `ssh-keyscan -t ed25519 ADDRESS` prints it. Any other server is refused.",
  ),
  user: userName.prefault("root").describe("The SSH user: root, or one who may use sudo without a password."),
  port: wholeNumber(1, 65535).prefault(22).describe("The SSH port."),
  privateKey: sshKey
    .optional()
    .describe("The text of the SSH key to log in with, in OpenSSH's form or PEM. Without it the SSH agent is used."),
  privateKeyPassword: secret.optional().describe("The passphrase of `privateKey`."),
  agent: agent
    .optional()
    .describe("The path of an SSH agent's socket, or `true` for the one in `SSH_AUTH_SOCK`.")
    .meta({ type: ["string", "boolean"] }),
};

const bastion = z.strictObject(login).overwrite(withUsableKey);

export const host = z
  .strictObject({
    hostname: domainName.describe(
      "The server's name in HELO and PTR, such as mailstead.example.com. It is its identity.",
    ),
    ...login,
    bastion: bastion
      .optional()
      .describe("An SSH server to connect through. Without a key or agent of its own it uses the host's."),
    ipv4: ipv4.optional().describe("The public IPv4 address. Detected unless set."),
    ipv6: orFalse(ipv6).optional().describe("The public IPv6 address, or `false` for none. Detected unless set."),
    echoService: webAddress
      .prefault("https://icanhazip.com/")
      .describe("A URL that answers with the caller's address. Asked only by a server behind NAT with no `ipv4` set."),
  })
  .overwrite(withUsableKey);

export type HostSettings = z.output<typeof host>;
export type SshLogin = z.output<typeof bastion>;
