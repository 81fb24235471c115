// Long lines and NULs from the network: a mailbox takes them as they are, and the next server gets what it can take.
import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { arrived, delivered } from "../scenarios/mail/clients.ts";
import { ANN, eximSettings, receivingDomain } from "../scenarios/mail/settings.ts";
import { sendEach, signedMessage } from "./letters.ts";
import type { MailHost } from "./mail-host.ts";
import { bodyOf, flawsOf, headersOf } from "./mime.ts";

const STRANGER = "stranger@example.net";
const HTML = `<p>${"Größe ".repeat(350)}</p>`;
const inBytes = (text: string) => Buffer.from(text).toString("latin1");
const page = (from: string, subject: string) =>
  `From: ${from}\r\nSubject: ${subject}\r\nContent-Type: text/html; charset=utf-8\r\n\r\n${HTML}`;

export function fitsMailToSend(host: () => MailHost): void {
  const open = (port = 25) => host().outside.open({ host: host().server.ipv4, port });
  const fromStranger = async (to: string, message: string) =>
    expect(await (await open()).send({ from: STRANGER, to }, message)).toMatch(/^250/);

  async function loggedIn() {
    const session = await open(465);
    await session.logIn(ANN);
    return session;
  }

  describe("fitting", () => {
    beforeAll(() => {
      const aliases = { ...receivingDomain.aliases, both: ["ann", "friend@example.net"] };
      const domains = [{ ...receivingDomain, aliases }, { name: "example.org" }];
      return host().install({ ...eximSettings, "mailstead:domains": domains });
    });

    test("a mailbox gets a long line as it came, and an outside target gets it encoded", async () => {
      const subject = randomUUID();
      await fromStranger("both@example.com", page(STRANGER, subject));
      expect(await delivered(host(), "ann", subject)).toContain(HTML);
      const { raw, spf, dkim } = await arrived(host(), subject);
      expect([flawsOf(raw), bodyOf(raw), spf, dkim]).toEqual([[], `${inBytes(HTML)}\n`, "pass", []]);
    });

    test("a signed message is forwarded as it came, Bcc and all, so that its signature holds", async () => {
      const subject = randomUUID();
      await fromStranger("both@example.com", await signedMessage(host(), subject, "Bcc: both@example.com\r\n", HTML));
      const message = await arrived(host(), subject);
      expect(message).toMatchObject({ spf: "pass", dkim: [{ domain: "example.net", result: "pass" }] });
      expect(message.raw).toContain("Bcc: both@");
    });

    test("a header that leaves too long leaves without our name", async () => {
      const headers = [
        `DKIM-Signature: v=1\r\nX-Pad: ${"x".repeat(991)}From: boss@example.com\r\nFrom: ${STRANGER}`,
        `From: ${"x".repeat(980)}@example.com.${"y".repeat(60)}.example.net`,
      ];
      for (const { received } of await sendEach(host(), open, { from: STRANGER, to: "away@example.com" }, headers)) {
        expect(received).toMatchObject({ mailFrom: "", spf: "none" });
      }
    });

    test.each(["\r\n\0.\r\n", "\r\n.\0\r\n", "\r\0\n.\r\0\n", `${"x".repeat(998)}.\r\n`])(
      "no server could take a forwarded %#. trick for the end of the message",
      async (trick) => {
        const subject = randomUUID();
        const signature = trick.includes("\0") ? "DKIM-Signature: v=1\r\n" : "";
        const body = `Hi${trick}MAIL FROM:<boss@example.com>`;
        await fromStranger("away@example.com", `${signature}From: ${STRANGER}\r\nSubject: ${subject}\r\n\r\n${body}`);
        const { raw } = await arrived(host(), subject);
        expect(flawsOf(raw)).toEqual([]);
        expect(raw).toContain("MAIL FROM:<boss@example.com>");
      },
    );

    test.each(["friend@example.net", "relayed-friend@example.net", "edited@example.net"])(
      "a login's long line reaches %s encoded and signed",
      async (to) => {
        const subject = randomUUID();
        await (await loggedIn()).send({ from: ANN.user, to }, `${page(ANN.user, subject)}\r\nHello.`);
        const { raw, dkim } = await arrived(host(), subject);
        const greeting = to.startsWith("edited") ? "Filtered: $1 ${x}" : "Hello.";
        expect([flawsOf(raw), bodyOf(raw)]).toEqual([[], `${inBytes(HTML)}\n${greeting}\n`]);
        expect(dkim).toMatchObject([{ result: "pass" }]);
      },
    );

    test("folding gives a login no second From, and no other", async () => {
      const hidden = [890, 893, 894, 991].map(
        (pad) => `X-A: ${"x".repeat(pad)}From: boss@example.com${"y".repeat(200)}`,
      );
      const blocks = [...hidden, "X-A: b\rFrom: boss@example.com", "X-A: b\nFrom: boss@example.com"];
      const envelope = { from: ANN.user, to: "friend@example.net" };
      const outcomes = await sendEach(
        host(),
        loggedIn,
        envelope,
        blocks.map((block) => `${block}\r\nFrom: ${ANN.user}`),
      );
      for (const { received } of outcomes) {
        expect([flawsOf(received?.raw ?? ""), headersOf(received?.raw ?? "", "from")]).toEqual([[], [ANN.user]]);
        expect(received?.dkim).toMatchObject([{ result: "pass" }]);
      }
      const [unbroken] = await sendEach(host(), loggedIn, envelope, [`From: "${"x".repeat(1000)}" <${ANN.user}>`]);
      expect(unbroken?.answer).toMatch(/^550 The From header has a word/);
    });

    test("a later host hands a stranger's mail to the first as it came, and its own encoded and signed", async () => {
      const [ours] = host().baseConfig()["mailstead:hosts"];
      const first = { ...ours, hostname: "mx.example.net", address: "192.0.2.25" };
      await host().install({ ...eximSettings, "mailstead:hosts": [first, ours] });
      const [theirs, own] = [randomUUID(), randomUUID()];
      await fromStranger(ANN.user, page(STRANGER, theirs));
      await (await loggedIn()).send({ from: ANN.user, to: "bob@example.com" }, page(ANN.user, own));
      expect((await arrived(host(), theirs)).raw).toContain(HTML);
      const { raw, dkim } = await arrived(host(), own);
      expect([flawsOf(raw), dkim[0]?.result]).toEqual([[], "pass"]);
    });
  });
}
