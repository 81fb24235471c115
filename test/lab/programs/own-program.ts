// Someone else's program, with mailstead installed. A command stands for the cloud resource that makes the server.
import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import { Mailstead, type MailsteadArgs } from "mailstead";

const config = new pulumi.Config();
const connection = { host: config.require("server") };
const made = new command.remote.Command(
  "server",
  { connection, create: "echo $SSH_CONNECTION | cut -d' ' -f3; cat /etc/ssh/ssh_host_ed25519_key.pub" },
  { ignoreChanges: ["connection"] },
);
const password = new command.remote.Command(
  "password",
  { connection, create: "head -c 18 /dev/urandom | base64 | tee /root/shop-password", logging: "none" },
  { additionalSecretOutputs: ["stdout"] },
);

const mail = new Mailstead("our-mail", {
  contact: "ops@example.com",
  acme: config.requireObject<MailsteadArgs["acme"]>("acme"),
  hosts: [
    {
      hostname: "mailstead.example.com",
      address: made.stdout.apply((said) => said.split("\n")[0] ?? ""),
      hostKey: made.stdout,
    },
  ],
  domains: [{ name: "example.com", dns: "gcp", dmarc: { policy: "reject" } }],
  logins: [{ name: "shop", password: password.stdout, sendAs: ["example.com"] }],
  transform: {
    recordSet: (args, _opts, name) => {
      if (name === "_dmarc.example.com-TXT") args.ttl = 77;
    },
  },
});

const afterwards = new command.remote.Command(
  "afterwards",
  { connection, create: "systemctl is-active exim4" },
  { dependsOn: mail },
);

export const { dnsChecklist } = mail;
export const exim = afterwards.stdout;
