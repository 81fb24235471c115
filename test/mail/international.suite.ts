// A domain such as bücher.example.com is the same domain however it is spelled.
import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { send } from "../lab/owner.ts";
import { arrived, delivered, publish } from "../scenarios/mail/clients.ts";
import { ANN, receivingDomain, relay } from "../scenarios/mail/settings.ts";
import type { MailHost } from "./mail-host.ts";
import { headersOf } from "./mime.ts";

const OURS = "xn--bcher-kva.example.com";
const THEIRS = "xn--mller-kva.example.net";
const STRANGER = "stranger@example.net";

export function knowsInternationalDomains(host: () => MailHost): void {
  /** The answer to the message, or to the first command that was refused. */
  async function sendInUtf8(envelope: { from: string; to: string }, headers: string, { logsIn = false } = {}) {
    const session = await host().outside.open({ host: host().server.ipv4, port: logsIn ? 465 : 25 });
    if (logsIn) await session.logIn(ANN);
    for (const command of [`MAIL FROM:<${envelope.from}> SMTPUTF8`, `RCPT TO:<${envelope.to}>`, "DATA"]) {
      const answer = await session.say(command);
      if (!/^[23]/.test(answer)) return answer;
    }
    return session.say(`${headers}\r\n\r\nHello.\r\n.`);
  }

  describe("international domains", () => {
    beforeAll(async () => {
      const key = await host().zones.get("mailstead-1._domainkey.example.com", "TXT");
      await publish(host(), `mailstead-1._domainkey.${OURS}`, "TXT", ...(key?.rrdatas ?? []));
      await host().install({
        "mailstead:domains": [
          { ...receivingDomain, aliases: { ops: "ann" } },
          { name: OURS, mail: "receive", aliases: { info: ANN.user, away: "friend@example.net" } },
        ],
        "mailstead:mailboxes": [{ address: ANN.user, password: ANN.password, sendAs: `info@${OURS}` }],
        "mailstead:outbound": { routes: [{ name: "theirs", recipientDomains: THEIRS, smarthost: relay(587) }] },
      });
    });

    test.each(["bücher", "Bücher", "BÜCHER", "bu\u0308cher", "xn--bcher-kva"])(
      "mail for %s is delivered",
      async (label) => {
        const [to, subject] = [`info@${label}.example.com`, randomUUID()];
        expect(await sendInUtf8({ from: STRANGER, to }, `To: ${to}\r\nSubject: ${subject}`)).toMatch(/^250/);
        expect(await delivered(host(), "ann", subject)).toContain(`To: ${to}\n`);
      },
    );

    test.each([
      "unknown@bücher.example.com",
      "info@böcher.example.com",
      "info@a.bücher.example.com",
      "info@bücher.example.com.example.net",
      "victim%example.net@bücher.example.com",
      `${"ü".repeat(200)}@bücher.example.com`,
      "info@\u200d☃-.example.com",
    ])("a stranger's mail for %s is refused", async (to) => {
      expect(await sendInUtf8({ from: STRANGER, to }, "Subject: no")).toMatch(/^5/);
    });

    test("a login sends as its own address in either spelling, and as no other", async () => {
      const [from, subject] = ["info@bücher.example.com", randomUUID()];
      const submit = (author: string) =>
        sendInUtf8({ from, to: "friend@example.net" }, `From: Shop <${author}>\r\nSubject: ${subject}`, {
          logsIn: true,
        });
      expect(await submit("boss@bücher.example.com")).toMatch(/^550/);
      expect(await submit(from)).toMatch(/^250/);
      const message = await arrived(host(), subject);
      expect(headersOf(message.raw, "from")).toEqual([`Shop <info@${OURS}>`]);
      expect(message).toMatchObject({ dkim: [{ domain: OURS, result: "pass" }], dmarc: "pass" });
    });

    test.each(["bücher", "news.bücher"])("a program's mail from %s is signed by that domain", async (name) => {
      const { dkim } = await send(host(), { from: `app@${name}.example.com` });
      expect(dkim).toMatchObject([{ domain: OURS, result: "pass" }]);
    });

    test("a stranger's claim to it does not pass DMARC", async () => {
      const [from, subject] = ["boss@bücher.example.com", randomUUID()];
      await sendInUtf8({ from, to: "away@bücher.example.com" }, `From: ${from}\r\nSubject: ${subject}`);
      const { dkim, dmarc } = await arrived(host(), subject);
      expect([dkim, dmarc]).toEqual([[], expect.not.stringMatching("pass")]);
    });

    test("looking for it in the headers does not trip over a malformed one", async () => {
      const subject = randomUUID();
      const headers = `To: a b@@, <ü\r\nCc: Nobody:;\r\nSubject: ${subject}`;
      expect(await sendInUtf8({ from: STRANGER, to: ANN.user }, headers)).toMatch(/^250/);
      await delivered(host(), "ann", subject);
    });

    test("the route for somebody else's holds in either spelling", async () => {
      expect((await send(host(), { from: "app@example.com", to: "a@müller.example.net" })).port).toBe(587);
    });
  });
}
