// What devices and mail programs get away with at Postfix.
import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { arrived, converse, delivered } from "../scenarios/mail/clients.ts";
import { ANN, eximSettings } from "../scenarios/mail/settings.ts";
import { padded, sendEach } from "./letters.ts";
import type { MailHost } from "./mail-host.ts";
import { headersOf } from "./mime.ts";

const FRIEND = "friend@example.net";
const RELAY_CLIENT = "192.0.2.129";
const base64 = (text: string) => Buffer.from(text).toString("base64");

export function takesWhatPostfixTakes(host: () => MailHost): void {
  const open = (port = 25, localAddress = "192.0.2.66") =>
    host().outside.open({ host: host().server.ipv4, port, localAddress });

  async function loggedIn() {
    const session = await open(465);
    expect(await session.logIn(ANN)).toMatch(/^235/);
    return session;
  }
  const submit = (headers: string[]) => sendEach(host(), loggedIn, { from: ANN.user, to: FRIEND }, headers);

  describe("as with Postfix", () => {
    beforeAll(() => host().install(eximSettings));

    test.each(["FRONT_DESK", "localhost.(none)", "Ann's PC", "Büro-PC", "fe80::1%eth0", "HP#3"])(
      "a device may greet as %s",
      async (name) => {
        const [session, subject] = [await open(), randomUUID()];
        expect(await session.say(`EHLO ${name}`)).toMatch(/^250/);
        await session.send(
          { from: "", to: ANN.user },
          `From: scanner@example.net\r\nSubject: ${subject}\r\n\r\nHello.`,
        );
        expect(await delivered(host(), "ann", subject)).toContain(name);
      },
    );

    test.each(["a\rFrom: boss@example.com", "a; dkim=pass", "a) [192.0.2.1]", "a\x1b[2J"])(
      "but not as %j",
      async (name) => {
        expect(await (await open()).say(`EHLO ${name}`)).toMatch(/^501/);
      },
    );

    test("a device need not greet at all, and is a stranger all the same", async () => {
      const subject = randomUUID();
      const envelope = ["MAIL FROM:<scanner@example.net>", `RCPT TO:<${FRIEND}>`, `RCPT TO:<${ANN.user}>`];
      const commands = [...envelope, "DATA", `Subject: ${subject}\r\n\r\nHello.\r\n.`, "QUIT"];
      const answers = await converse(host().outsider, host().server.ipv4, commands);
      expect(answers.map((answer) => answer.slice(0, 3))).toEqual(["220", "250", "550", "250", "354", "250", "221"]);
      await delivered(host(), "ann", subject);
    });

    test.each([" <ann@example.com>", "ann@example.com", "<ann@example.com.>", "<<ann@example.com>>"])(
      "an address may be written %j",
      async (address) => {
        const session = await loggedIn();
        expect(await session.say(`mail from:${address}`)).toMatch(/^250/);
        expect(await session.say(`rcpt to:${address}`)).toMatch(/^250/);
      },
    );

    test("a listed network may leave out the domain", async () => {
      const [session, subject] = [await open(25, RELAY_CLIENT), randomUUID()];
      expect(await session.send({ from: "nas", to: "root" }, `Subject: ${subject}\r\n\r\nHello.`)).toMatch(/^250/);
      await delivered(host(), "ann", subject);
    });

    test("a client may idle with NOOP and mistype some addresses, but not without end", async () => {
      const session = await loggedIn();
      for (let count = 0; count < 50; count += 1) expect(await session.say("NOOP")).toMatch(/^250/);
      await session.say(`MAIL FROM:<${ANN.user}>`);
      const mistype = async () => (await session.say("RCPT TO:<a b@@example.net>")).slice(0, 3);
      for (let count = 0; count < 20; count += 1) expect(await mistype()).toBe("501");
      expect(await session.say(`RCPT TO:<${FRIEND}>`)).toMatch(/^250/);
      expect([await mistype(), await mistype()]).toEqual(["501", ""]);
    });

    test.each([
      ["PLAIN with a name to act as", [`AUTH PLAIN ${base64(`${ANN.user}\0${ANN.user}\0${ANN.password}`)}`]],
      ["LOGIN with the name at once", [`AUTH LOGIN ${base64(ANN.user)}`, base64(ANN.password)]],
      ["login in other letters", ["auth login", base64("Ann@Example.COM"), base64(ANN.password)]],
    ])("%s logs in", async (_, lines) => {
      const session = await open(465);
      const answers = [];
      for (const line of lines) answers.push(await session.say(line));
      expect(answers.at(-1)).toMatch(/^235/);
    });

    test("a login's mail shows neither its blind copies nor where it came from", async () => {
      const telling = "Bcc: hidden@example.net\r\nResent-Bcc: hidden@example.net\r\nX-Originating-IP: [192.0.2.66]";
      const [{ received }] = await submit([`From: ${ANN.user}\r\n${telling}`]);
      expect(received?.raw).not.toMatch(/hidden@|192\.0\.2\.66|outsider/);
      expect(headersOf(received?.raw ?? "", "received")).toEqual([
        expect.stringMatching(/^from authenticated-user\tby .* tls TLS_/),
      ]);
      expect(received?.dmarc).toBe("pass");
    });

    test("a login's missing From, Date and Message-ID are added", async () => {
      const [{ received }] = await submit(["X-A: b"]);
      expect(["from", "date", "message-id"].map((name) => headersOf(received?.raw ?? "", name).length)).toEqual([
        1, 1, 1,
      ]);
      expect(received?.dmarc).toBe("pass");
    });

    const FLAWS = [
      "To: undisclosed-recipients",
      "To: a@example.net; b@example.net",
      "Reply-To: <>",
      "Cc: Doe, John <j@example.net",
    ];

    test("a flaw in another header does not refuse a login's message", async () => {
      const from = `"Lee, Ann" <${ANN.user}>`;
      for (const { headers, received } of await submit(FLAWS.map((flaw) => `From: ${from}\r\n${flaw}`))) {
        expect(received?.raw, headers).toContain(headers);
        expect(received?.dmarc).toBe("pass");
      }
    });

    test.each([
      [`Scanner, 2nd floor <${ANN.user}>`, "Scanner, 2nd floor"],
      [`${ANN.user} <${ANN.user}>`, ANN.user],
      [`[NAS] Backup: "daily" <${ANN.user}>`, "[NAS] Backup: daily"],
    ])("the name in From: %s gets its quotes", async (from, name) => {
      const [{ received }] = await submit([`From: ${from}`]);
      expect([headersOf(received?.raw ?? "", "from"), received?.dmarc]).toEqual([[`"${name}" <${ANN.user}>`], "pass"]);
    });

    test("a login's Sender header stays only if the login may send as that address", async () => {
      const own = `Ann <${ANN.user}>`;
      const senders = [
        `Sender: ${own}`,
        "Sender: boss@example.com",
        "sender : boss@example.com",
        "Sender: a b",
        `Sender: ${ANN.user}, boss@example.com`,
        `Sender: ${ANN.user}\r\nSender: boss@example.com`,
        `Sender: "\r\nSender: boss@example.com\r\nSender: " <${ANN.user}>`,
        padded("Sender: a", 40_000, "@example.com"),
      ];
      const outcomes = await submit(senders.map((sender) => `From: ${ANN.user}\r\n${sender}`));
      expect(outcomes.map(({ received }) => [received?.raw.match(/^sender\s*:.*/gim), received?.dmarc])).toEqual(
        senders.map((_, index) => [index === 0 ? [`Sender: ${own}`] : null, "pass"]),
      );
    });

    test("mail that has been through 40 servers is delivered", async () => {
      const subject = randomUUID();
      const message = `${"Received: by a.example.net\r\n".repeat(40)}From: ${ANN.user}\r\nSubject: ${subject}\r\n\r\nHello.`;
      await (await loggedIn()).send({ from: ANN.user, to: FRIEND }, message);
      await arrived(host(), subject);
    });

    test("a stranger cannot ask for delivery reports", async () => {
      const session = await open();
      await session.say("MAIL FROM:<victim@example.net>");
      expect(await session.say(`RCPT TO:<${ANN.user}> NOTIFY=SUCCESS`)).toMatch(/^501/);
    });

    test("an option that the owner has set wins", async () => {
      await host().install({
        "mailstead:exim": {
          main: "helo_allow_chars = _\nno_strip_trailing_dot\nreceived_header_text = Received: by x",
        },
      });
      const { stdout } = await host().server.run("exim4 -bP helo_allow_chars strip_trailing_dot received_headers_max");
      expect(stdout).toBe("helo_allow_chars = _\nno_strip_trailing_dot\nreceived_headers_max = 50");
    });
  });
}
