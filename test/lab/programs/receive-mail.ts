// Other people's mail servers: accepts mail on port 25, judges it, and appends it to a file as a line of JSON.
// Usage: receive-mail.ts INBOX CERTIFICATE KEY
import fs from "node:fs";
import { buffer } from "node:stream/consumers";
import { authenticate } from "mailauth";
import { SMTPServer, type SMTPServerOptions, type SMTPServerSession } from "smtp-server";
import type { ReceivedMessage } from "../receiver.ts";

const [inbox = "", certificate = "", key = ""] = process.argv.slice(2);

const REFUSALS = new Map([
  ["nobody", { responseCode: 550, message: "No such user" }],
  ["later", { responseCode: 451, message: "Try again later" }],
]);

async function judge(message: Buffer, session: SMTPServerSession): Promise<ReceivedMessage> {
  const mailFrom = session.envelope.mailFrom ? session.envelope.mailFrom.address : "";
  const clientAddress = session.remoteAddress.replace(/^::ffff:/, "");
  const helo = session.hostNameAppearsAs;
  const { spf, dkim, dmarc } = await authenticate(message, {
    ip: clientAddress,
    helo,
    sender: mailFrom,
    mta: "receiver.lab.test",
    disableArc: true,
    disableBimi: true,
  });

  const raw = message.toString();
  const [header = ""] = raw.split("\r\n\r\n", 1);
  return {
    mailFrom,
    rcptTo: session.envelope.rcptTo.map(({ address }) => address),
    clientAddress,
    helo,
    tls: session.secure,
    port: session.localPort,
    login: session.user || undefined,
    subject: header.replace(/\r\n(?=[ \t])/g, "").match(/^subject:[ \t]*(.*)/im)?.[1] ?? "",
    raw,
    spf: spf ? spf.status.result : "none",
    // mailauth reports an unsigned message as one result with no domain.
    dkim: dkim.results.flatMap(({ status, signingDomain: domain, selector = "" }) =>
      domain ? [{ result: status.result, domain, selector }] : [],
    ),
    dmarc: dmarc ? dmarc.status.result : "none",
  };
}

const options: SMTPServerOptions = {
  name: "receiver.lab.test",
  cert: fs.readFileSync(certificate),
  key: fs.readFileSync(key),
  disableReverseLookup: true,
  onRcptTo({ address }, _session, done) {
    const refusal = REFUSALS.get(address.replace(/@[^@]*$/, "").toLowerCase());
    done(refusal && Object.assign(new Error(), refusal));
  },
  onData(stream, session, done) {
    buffer(stream)
      .then(async (message) => fs.appendFileSync(inbox, `${JSON.stringify(await judge(message, session))}\n`))
      .then(() => done(), done);
  },
};

function listen(port: number, more: SMTPServerOptions): Promise<void> {
  const server = new SMTPServer({ ...options, ...more });
  // One client's broken connection must not end the server.
  server.on("error", console.error);
  return new Promise((resolve) => server.listen(port, "::", resolve));
}

// As a smarthost it takes any login, and notes it.
const onAuth: SMTPServerOptions["onAuth"] = ({ username, password }, _session, done) =>
  done(null, { user: `${username} ${password}` });

await Promise.all([
  listen(25, { disabledCommands: ["AUTH"] }),
  listen(587, { onAuth, authMethods: ["LOGIN"] }),
  listen(465, { onAuth, authMethods: ["PLAIN"], secure: true }),
]);
fs.writeFileSync(inbox, "");
