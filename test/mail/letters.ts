// Sends messages that differ in their headers, and collects what the receiver made of each.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { dkimSign } from "mailauth";
import type { ReceivedMessage } from "../lab/receiver.ts";
import { waitUntil } from "../lab/wait.ts";
import { publish } from "../scenarios/mail/clients.ts";
import type { MailHost } from "./mail-host.ts";
import type { Envelope, Session } from "./smtp.ts";

export interface Outcome {
  headers: string;
  answer: string;
  /** Missing if the server refused the message. */
  received?: ReceivedMessage;
}

/** Beyond ten messages of one connection Exim may leave mail to a queue run. */
const PER_CONNECTION = 10;

export async function sendEach(
  host: MailHost,
  connect: () => Promise<Session>,
  envelope: Envelope,
  headerBlocks: readonly string[],
): Promise<Outcome[]> {
  const sent: (Outcome & { id: string })[] = [];
  for (let start = 0; start < headerBlocks.length; start += PER_CONNECTION) {
    const session = await connect();
    for (const headers of headerBlocks.slice(start, start + PER_CONNECTION)) {
      const id = randomUUID();
      sent.push({ id, headers, answer: await session.send(envelope, `Subject: ${id}\r\n${headers}\r\n\r\nHello.`) });
    }
    session.close();
  }

  return waitUntil("the receiver has every message that was accepted", () => {
    const inbox = new Map(host.receiver.messages().map((message) => [message.subject, message]));
    const outcomes = sent.map(({ id, ...outcome }) => ({ ...outcome, received: inbox.get(id) }));
    const missing = outcomes.filter(({ answer, received }) => answer.startsWith("250") && !received);
    if (missing.length > 0) throw new Error(`Missing: ${JSON.stringify(missing).slice(0, 1000)}`);
    return outcomes;
  });
}

/** A header of about this many bytes, in lines that are short enough. */
export const padded = (start: string, bytes: number, end = ""): string =>
  `${start}${`\r\n ${"x".repeat(498)}`.repeat(bytes / 500)}${end}`;

/** A message that example.net has signed. */
export async function signedMessage(lab: MailHost, subject: string, headers = "", body = "Hello."): Promise<string> {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 1024 });
  const key = publicKey.export({ type: "spki", format: "der" }).toString("base64");
  await publish(lab, "lab._domainkey.example.net", "TXT", `"v=DKIM1; p=${key}"`);
  const message = `${headers}From: stranger@example.net\r\nSubject: ${subject}\r\n\r\n${body}\r\n`;
  const signer = {
    signingDomain: "example.net",
    selector: "lab",
    privateKey: privateKey.export({ type: "pkcs8", format: "pem" }),
  };
  return (await dkimSign(message, { ...signer, signatureData: [signer] })).signatures + message;
}
