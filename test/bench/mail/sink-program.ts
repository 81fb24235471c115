// Takes mail on port 25, under TLS only, and counts it. It shares the cores with the senders, so it does no more.
// The lab's receiver would not do: it holds back each greeting for 100 ms, and judges every message.
// Usage: sink-program.ts SOCKET CERTIFICATE KEY
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import tls from "node:tls";
import { serveCalls } from "../../lab/calls.ts";
import type { Tally } from "./sink.ts";

const SAMPLE_EVERY = 50;
const END_OF_DATA = "\r\n.\r\n";

const [socketPath = "", certificate = "", key = ""] = process.argv.slice(2);
const encrypted = tls.createServer({
  cert: fs.readFileSync(certificate),
  key: fs.readFileSync(key),
  // Left to choose, it makes Exim start the handshake again on the slower P-384.
  ecdhCurve: "X25519:P-256",
});

const emptyTally = (): Tally => ({ messages: 0, signed: 0, connections: 0, lastAt: 0, samples: [] });
/** Each message has its own, so a duplicate cannot hide a loss. */
const recipients = new Set<string>();
let tally = emptyTally();

function count(message: string, recipient: string): void {
  recipients.add(recipient);
  if (tally.messages % SAMPLE_EVERY === 0) tally.samples.push(message.replaceAll("\r\n..", "\r\n."));
  if (/^DKIM-Signature:/m.test(message)) tally.signed += 1;
  tally.messages += 1;
  tally.lastAt = Date.now();
}

function converse(socket: net.Socket): void {
  const isEncrypted = socket instanceof tls.TLSSocket;
  let unread = "";
  let recipient = "";
  let isInData = false;

  function answer(line: string): string {
    const verb = line.slice(0, 4).toUpperCase();
    if (verb === "EHLO") return `250-sink\r\n${isEncrypted ? "" : "250-STARTTLS\r\n"}250 PIPELINING`;
    if (verb === "QUIT") return "221 Bye";
    if (!isEncrypted) return verb === "STAR" ? "220 Go ahead" : "530 Use STARTTLS";
    if (verb === "RCPT") recipient = line;
    isInData = verb === "DATA";
    return isInData ? "354 Go ahead" : "250 OK";
  }

  function read(chunk: Buffer): void {
    unread += chunk.toString("latin1");
    let answers = "";
    for (;;) {
      const terminator = isInData ? END_OF_DATA : "\r\n";
      const end = unread.indexOf(terminator);
      if (end < 0) break;
      const piece = unread.slice(0, end + 2);
      unread = unread.slice(end + terminator.length);
      if (isInData) {
        count(piece, recipient);
        isInData = false;
        answers += "250 OK\r\n";
      } else {
        answers += `${answer(piece)}\r\n`;
      }
    }
    if (answers.endsWith("221 Bye\r\n")) socket.end(answers);
    else if (answers) socket.write(answers);
    if (answers.startsWith("220")) encrypted.emit("connection", socket.off("data", read));
  }

  // A sender may hang up without waiting for the last answer.
  socket.on("data", read).on("error", () => socket.destroy());
}

encrypted.on("secureConnection", converse);
const plain = net.createServer({ noDelay: true }, (socket) => {
  tally.connections += 1;
  converse(socket);
  socket.write("220 sink ESMTP\r\n");
});
await once(plain.listen(25, "::"), "listening");

await serveCalls(socketPath, {
  arrived: () => recipients.size,
  take(): Tally {
    const taken = tally;
    tally = emptyTally();
    recipients.clear();
    return taken;
  },
});
