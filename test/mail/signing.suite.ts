// Which domain signs what the server's own programs send.
import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { send, submit } from "../lab/owner.ts";
import { arrived } from "../scenarios/mail/clients.ts";
import type { MailHost } from "./mail-host.ts";
import { headersOf } from "./mime.ts";

const signedBy = (domain: string) => [{ result: "pass", domain, selector: "mailstead-1" }];

export function signsMail(host: () => MailHost): void {
  describe("signing", () => {
    beforeAll(() => host().install({}));

    test.each([
      ["Ann <ann@EXAMPLE.com>", "ann@example.com", "example.com"],
      ["a@example.com", "b@example.org", "example.com"],
      ["x@example.net, a@example.org", "b@example.com", "example.org"],
      ["news@lists.example.org", "b@example.com", "example.org"],
      ['"Smith, Ann" <ann@example.org>', "b@example.com", "example.org"],
      ["root@mailstead.example.com", "root@mailstead.example.com", "example.com"],
      ["undisclosed:;", "b@example.org", "example.org"],
    ])("From %s with envelope %s is signed by %s", async (from, envelope, domain) => {
      expect((await send(host(), { from, envelope })).dkim).toEqual(signedBy(domain));
    });

    test.each([
      ["Müller, Jürgen <ann@example.org>", '"Müller, Jürgen" <ann@example.org>'],
      ["van Dyk, Jo,\n PhD <ann@example.org>", '"van Dyk, Jo, PhD" <ann@example.org>'],
      ["Shop, ${run{x}} $1 <ann@example.org>", '"Shop, ${run{x}} $1" <ann@example.org>'],
      ['"Roe, Jane" <ann@example.org>', '"Roe, Jane" <ann@example.org>'],
      ["Ann (Sales, EU) <ann@example.org>", "Ann (Sales, EU) <ann@example.org>"],
      ["bob@example.org, Ann <ann@example.org>", "bob@example.org, Ann <ann@example.org>"],
    ])("a program's From with a comma, %j, leaves as %s", async (from, sent) => {
      const subject = randomUUID();
      const input = `From: ${from}\nTo: friend@example.net\nSubject: ${subject}\n\nHello.\n`;
      await host().server.run("sendmail -t", { input });
      const { raw, dkim } = await arrived(host(), subject);
      expect([headersOf(raw, "from"), dkim]).toEqual([[sent], signedBy("example.org")]);
    });

    test("mail for our own domain goes to its real MX, and root's to the contact", async () => {
      expect((await send(host(), { from: "app@example.com", to: "owner@example.com" })).rcptTo).toEqual([
        "owner@example.com",
      ]);
      expect((await send(host(), { from: "app@example.com", to: "root" })).rcptTo).toEqual(["ops@example.com"]);
    });

    test("a bounce is signed, and its HELO name passes SPF", async () => {
      await submit(host(), { from: "bounce-me@example.org", to: "nobody@example.net" });
      const bounce = await host().receiver.waitFor(({ rcptTo }) => rcptTo.includes("bounce-me@example.org"));
      expect(bounce).toMatchObject({ mailFrom: "", spf: "pass", dkim: signedBy("example.com"), dmarc: "pass" });
    });

    test("loopback SMTP adds missing headers before signing", async () => {
      const session = (body: string) =>
        host().server.run([
          "bash",
          "-c",
          `exec 3<>/dev/tcp/127.0.0.1/25; say() { printf '%b\\r\\n' "$1" >&3; head -n 1 <&3; }; head -n 1 <&3
         say 'HELO app'; say 'MAIL FROM:<app@example.com>'; say 'RCPT TO:<friend@example.net>'; say DATA
         say "From: app@example.com\\r\\nSubject: loopback\\r\\n\\r\\n$0\\r\\n."; say QUIT >/dev/null`,
          body,
        ]);
      await session("Hello");
      const message = await host().receiver.waitFor(({ subject }) => subject === "loopback");
      expect(message.dmarc).toBe("pass");
      expect(message.raw).toMatch(/^Message-Id: /im);
      expect(message.raw).toMatch(/^Date: /m);
      expect(message.raw).not.toMatch(/^Sender:/m);
    });
  });
}
