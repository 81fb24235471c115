// Where mail from outside goes, and what is added to it.

import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { arrived, delivered, logged, swaks } from "../scenarios/mail/clients.ts";
import { ANN, eximSettings, HOSTNAME } from "../scenarios/mail/settings.ts";
import { signedMessage } from "./letters.ts";
import type { MailHost } from "./mail-host.ts";

export function receivesMail(host: () => MailHost): void {
  describe("receiving", () => {
    beforeAll(() => host().install(eximSettings));

    test.each([
      ["Ann+News@Example.com", ["ann"]],
      ["ann+order/12@example.com", ["ann"]],
      ["team+x@example.com", ["ann", "bob"]],
      ['"john doe"@example.com', ["ann", "bob"]],
      ["partly@example.com", ["bob"]],
      ["anything@catch.test", ["bob"]],
      ["postmaster@example.com", ["ann"]],
      ["abuse@catch.test", ["ann"]],
    ])("mail for %s reaches %j", async (to, mailboxes) => {
      const { subject, refusal } = await swaks(host(), { to });
      expect(refusal).toBe("");
      for (const mailbox of mailboxes) await delivered(host(), mailbox, subject);
    });

    test("an unknown recipient is refused at RCPT", async () => {
      const { refusal } = await swaks(host(), { to: "unknown@example.com", flags: ["--quit-after", "RCPT"] });
      expect(refusal).toBe("550 No such recipient here");
    });

    test("mail for an address that is discarded is taken, logged and not bounced", async () => {
      expect((await swaks(host(), { to: "noreply+x@example.com" })).refusal).toBe("");
      await logged(host(), "=> :blackhole: <noreply.x@example.com> R=aliases");
    });

    test("a full mailbox defers at RCPT", async () => {
      const { subject } = await swaks(host(), { to: "tiny@example.com", body: "Nine bytes\n".repeat(1000) });
      await delivered(host(), "tiny", subject);
      expect((await swaks(host(), { to: "tiny@example.com" })).refusal).toMatch(/^45\d The mailbox is full/);
    });

    test("SPF and DKIM are recorded, forged results are removed, and the delivery options apply", async () => {
      const subject = randomUUID();
      const data = await signedMessage(host(), subject, `Authentication-Results: ${HOSTNAME}; dmarc=forged\r\n`);
      await swaks(host(), { to: ANN.user, data });
      const message = await delivered(host(), "ann", subject);
      for (const text of ["spf=pass", "dkim=pass header.d=example.net", "X-Delivered: here", "X-Slot: seen"]) {
        expect(message).toContain(text);
      }
      expect(message).toMatch(/^Return-path: <stranger@example.net>\nEnvelope-to: ann@example.com\nDelivery-date: /);
      expect(message).not.toMatch(/forged|X-Spam-Flag/);
      await delivered(host(), "ann", subject, "shadow");
    });

    test("forwarded mail passes SPF, keeps its signature, and its bounce finds the way back", async () => {
      const subject = randomUUID();
      await swaks(host(), { to: "away@example.com", data: await signedMessage(host(), subject) });
      const forwarded = await arrived(host(), subject);
      expect(forwarded).toMatchObject({ spf: "pass", dkim: [{ domain: "example.net", result: "pass" }] });
      expect(forwarded.mailFrom).toMatch(/^SRS0=.*=example.net=stranger@mailstead.example.com$/);

      const bounce = await swaks(host(), { to: forwarded.mailFrom, from: "daemon@example.net", envelope: "<>" });
      expect(await arrived(host(), bounce.subject)).toMatchObject({ mailFrom: "", rcptTo: ["stranger@example.net"] });
      expect((await swaks(host(), { to: forwarded.mailFrom })).refusal).toMatch(/^550/);
    });

    test("a forward that is refused bounces to the sender", async () => {
      const { subject } = await swaks(host(), { to: "gone@example.com" });
      const bounce = await host().receiver.waitFor(({ raw }) => raw.includes(subject), { seconds: 10 });
      expect(bounce).toMatchObject({ mailFrom: "", rcptTo: ["stranger@example.net"], dmarc: "pass" });
    });

    test("the slots hold the user's own ACLs, routers and transports", async () => {
      expect((await swaks(host(), { to: "slot@catch.test" })).refusal).toBe("550 Refused by the slot");
      await host().server.run("sendmail someone@own.invalid", { input: "Subject: own\n\nHello.\n" });
      await logged(host(), "R=own T=own_file");
    });
  });
}
