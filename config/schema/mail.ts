import { z } from "zod";
import { isNarrow, line, matching, network, password, sender } from "../mail-values.ts";
import { choice, cleanEmail, listOf, size, text, textAs } from "../values.ts";
import { inbound } from "./mail-inbound.ts";
import { limits } from "./mail-limits.ts";
import { outbound } from "./mail-outbound.ts";
import { delivery } from "./mail-transport.ts";

const loginPassword = password
  .refine((value) => value.length >= 8, "must have at least 8 characters.")
  .meta({ secret: true })
  .describe("Set it with `pulumi config set --secret`. The server gets only a hash.");

const mailbox = z.strictObject({
  address: textAs("a mail address with no + in it, such as ann@example.com", (value) =>
    value.includes("+") ? undefined : cleanEmail(value)?.toLowerCase(),
  ).describe("An address in a domain with `mail: receive`. It is also the login, for IMAP and for sending."),
  password: loginPassword,
  quota: size.optional().describe("The most that the mailbox may hold. No limit by default."),
  sendAs: listOf(sender).prefault([]).describe("Addresses and domains that it may send as, besides its own address."),
});

const login = z.strictObject({
  name: matching("a login name, such as shop or shop@example.com", /^[a-z0-9][\w.@-]{0,127}$/).describe(
    "The user name.",
  ),
  password: loginPassword,
  sendAs: listOf(sender)
    .refine((senders) => senders.length > 0, "is empty. List an address or a domain.")
    .describe("The addresses and domains that it may send as, in the envelope and in From."),
});

const relayNetwork = network.refine(
  (range) => range === undefined || isNarrow(range),
  "is so wide that strangers could relay. A public range may be at most a /24, or a /48 in IPv6. A login is safer.",
);

const exim = z.strictObject({
  main: text.optional().describe("Options for the main section."),
  recipientAcl: text.optional().describe("ACL statements, run at RCPT before ours."),
  messageAcl: text.optional().describe("ACL statements, run after DATA before ours."),
  acls: text.optional().describe("Whole named ACLs, for use from the other slots."),
  routers: text.optional().describe("Routers, tried before ours."),
  transports: text.optional().describe("Transports."),
});

export const domainMail = {
  mail: choice("a mail mode", ["send", "receive", "none"])
    .prefault("send")
    .describe("`send` signs and sends the domain's mail and leaves its MX alone. `receive` also points the MX here."),
  aliases: z
    .record(z.string(), listOf(line, 5000))
    .optional()
    .describe("With `mail: receive`: names, each with the addresses or names that its mail goes to."),
  aliasFiles: listOf(line, 100)
    .optional()
    .describe("Files with more aliases, in `/etc/aliases` form or `.csv`, relative to the project's folder."),
  catchAll: listOf(line).optional().describe("Who gets mail for unknown names. By default it is refused."),
};

export const stackMail = {
  mailboxes: listOf(mailbox).prefault([]).describe("Mailboxes on the first host, read over IMAPS."),
  logins: listOf(login).prefault([]).describe("Logins that only send, on ports 587 and 465."),
  relayNetworks: listOf(relayNetwork, 100).prefault([]).describe("Addresses and ranges that may send with no login."),
  inbound: inbound.prefault({}).describe("Checks on mail from outside."),
  outbound: outbound.prefault({}).describe("How mail leaves."),
  delivery: delivery.prefault({}).describe("How mail is put into mailboxes."),
  limits: limits.prefault({}).describe("Limits on mail."),
  exim: exim.prefault({}).describe("Your own Exim configuration. Exim checks it before it goes live."),
};
