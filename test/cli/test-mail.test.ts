// What test-mail makes of what Exim says. The scenarios have the real Exim say it.
import { generateKeyPairSync } from "node:crypto";
import { dkimSign } from "mailauth";
import { expect, test } from "vitest";
import { verdictOn } from "../../cli/exim/test-mail.ts";
import { checkMessage } from "../../dns/check/message.ts";
import { recordForPrivateKey } from "../../dns/dkim/record.ts";
import { DKIM, World } from "../dns/world.ts";

test.each([
  ['=> a@x.test R=internet H=mx.x.test [192.0.2.25] C="250 2.0.0 OK"', "ok", "mx.x.test answered: 250 2.0.0 OK"],
  ["=> a <a@x.test> R=mailboxes T=maildir", "ok", "Delivered on this server"],
  [
    "** a@x.test R=internet H=mx.x.test [2001:db8::25]: SMTP error after RCPT: 550 no",
    "failed",
    "Refused: SMTP error after RCPT: 550 no",
  ],
  ["== a@x.test R=internet defer (-44): 451 later", "failed", "Put off: 451 later"],
  ["== a@x.test R=internet defer (110): Connection timed out", "failed", "port 25"],
  ["", "unknown", "port 25"],
])("test-mail reads the log line %j", (line, verdict, text) => {
  const result = verdictOn(line && `2026-01-01 00:00:00 1xfeA7-0000TZ-2m ${line}`);
  expect([result.verdict, `${result.message} ${result.fix}`]).toEqual([verdict, expect.stringContaining(text)]);
});

const privateKey = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
  type: "pkcs8",
  format: "pem",
});
const LETTER = "From: postmaster@example.com\r\nSubject: Test\r\n\r\nHello.\r\n";
const [KEY, SPF, DMARC] = ["a._domainkey.example.com TXT", "example.com TXT", "_dmarc.example.com TXT"];
const RIGHT = {
  [KEY]: recordForPrivateKey(privateKey),
  [SPF]: "v=spf1 ip4:192.0.2.10 -all",
  [DMARC]: "v=DMARC1; p=reject",
};

test.each([
  ["all is published", {}, {}, "ok ok ok"],
  ["nothing is", { [KEY]: [], [SPF]: [], [DMARC]: [] }, {}, "failed failed failed"],
  ["another key is", { [KEY]: DKIM }, {}, "ok failed ok"],
  ["SPF lacks the server", { [SPF]: "v=spf1 -all" }, {}, "failed ok ok"],
  ["neither is right", { [KEY]: DKIM, [SPF]: "v=spf1 -all" }, {}, "failed failed failed"],
  ["one key of two is missing", {}, { selectors: ["a", "b"] }, "ok warning ok"],
  ["a smarthost passes it on", {}, { sent: { address: undefined } }, "unknown ok ok"],
  ["a smarthost does, with no key", { [KEY]: [] }, { sent: { address: undefined } }, "unknown failed unknown"],
  ["a filter has changed the body", {}, { more: "A footer.\r\n" }, "ok unknown ok"],
  ["DNS fails", {}, { failing: [KEY, SPF, DMARC] }, "unknown unknown unknown"],
])("when %s, SPF, DKIM and DMARC are judged", async (_, records, how, verdicts) => {
  const { selectors = ["a"], sent = {}, more = "", failing = [] } = how;
  const world = new World(RIGHT).set(records);
  world.failing = new Set(failing);
  const signatureData = selectors.map((selector) => ({ signingDomain: "example.com", selector, privateKey }));
  const { signatures } = await dkimSign(LETTER + more, { signatureData });
  const envelope = { sender: "postmaster@example.com", helo: "mail.example.com", address: "192.0.2.10", ...sent };
  const results = await checkMessage({ text: signatures + LETTER, ...envelope }, world.resolver());
  expect(
    Object.values(results)
      .map(({ verdict }) => verdict)
      .join(" "),
  ).toBe(verdicts);
});
