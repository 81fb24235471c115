// Prints the subjects in an inbox, read over IMAPS with the certificate verified. The password is on standard input.
// Usage: read-imap.ts HOST USER
import { text } from "node:stream/consumers";
import { ImapFlow } from "imapflow";

const [host = "", user = ""] = process.argv.slice(2);
const client = new ImapFlow({
  host,
  port: 993,
  secure: true,
  auth: { user, pass: await text(process.stdin) },
  logger: false,
});

await client.connect();
await client.mailboxOpen("INBOX");
for await (const { envelope } of client.fetch("1:*", { envelope: true })) console.log(envelope?.subject);
await client.logout();
