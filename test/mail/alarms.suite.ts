// The health timer reports a panic log that is not empty, so a stranger must have no way to write to it.
import fs from "node:fs";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { waitUntil } from "../lab/wait.ts";
import { panicLog } from "../scenarios/mail/clients.ts";
import { ANN, receivingDomain } from "../scenarios/mail/settings.ts";
import { padded } from "./letters.ts";
import type { MailHost } from "./mail-host.ts";

const FROM = "From: stranger@example.net";
const times = (count: number, line: (index: number) => string, glue = "\r\n") =>
  Array.from({ length: count }, (_, index) => line(index)).join(glue);
const signature = (tags: string) => `DKIM-Signature: v=1; a=rsa-sha256; h=from; bh=AAAA; b=AAAA; ${tags}`;

const HEADERS = {
  "no From": "X-A: b",
  "an empty From": "From:",
  "a From of 40 KB": padded("From: A", 40_000, " <a@example.com>"),
  "a malformed From of 40 KB": padded("From: <a@example.com> a", 40_000),
  "a domain of 40 KB": `From: a@${times(80, () => "x".repeat(500), ".\r\n ")}.example.com`,
  "a quoted name of 40 KB": padded('From: "', 40_000, '" <a@example.com>'),
  "2,000 authors": `From: ${times(2000, (index) => `a${index}@example.com`, ",\r\n ")}`,
  "3,000 From headers": times(3000, () => "From: a@example.com"),
  "a From that would be an expansion": "From: ${run{x}} \\N $1 <;:a@$x.example.com>",
  "a From that is all brackets": `From: ${times(20, () => '(<"'.repeat(300), "\r\n ")}`,
  "a Subject of 200 KB": `${FROM}\r\n${padded("Subject: a", 200_000)}`,
  "a Message-ID of 40 KB": `${FROM}\r\n${padded("Message-ID: <a", 40_000, "@example.net>")}`,
  "a Return-Path of 40 KB": `${FROM}\r\n${padded("Return-Path: <a", 40_000, "@example.net>")}`,
  "too many Received headers": `${FROM}\r\n${times(60, () => "Received: by a")}`,
  "500 signatures": `${FROM}\r\n${times(500, (index) => signature(`s=a; d=${"x".repeat(60)}${index}.example.net`))}`,
  "a signature of 40 KB": `${FROM}\r\n${padded(signature("d=example.net; s=a; i=a"), 40_000, "@example.net")}`,
  "a selector of 40 KB": `${FROM}\r\n${padded(signature("d=example.net; s=a"), 40_000)}`,
  "a signer of 40 KB": `${FROM}\r\n${padded(signature("s=a; d=a"), 40_000)}`,
  "broken signatures": `${FROM}\r\nDKIM-Signature:\r\nDKIM-Signature: v=1; a=x-y; c=z; l=-1; d=$a:b; s=/`,
  "control characters": `${FROM}\r\nSubject: \0\x1b[2J\r\x7f`,
};

export function keepsAlarmsForFaults(host: () => MailHost): void {
  const open = () => host().outside.open({ host: host().server.ipv4 });

  async function expectNoPanic(): Promise<void> {
    host().outside.hangUp();
    await waitUntil("Exim is idle", async () => (await host().server.run("pgrep -cx exim4")).stdout === "1");
    const log = await panicLog(host().server);
    await host().server.run("rm -f /var/log/exim4/paniclog");
    expect(log.slice(0, 600)).toBe("");
  }

  describe("nothing goes into the panic log", () => {
    beforeAll(() =>
      host().install({
        "mailstead:domains": [
          { ...receivingDomain, aliases: { ops: "ann", both: ["ann", "friend@example.net", "nobody@example.net"] } },
        ],
        "mailstead:mailboxes": [{ address: ANN.user, password: ANN.password }],
        "mailstead:inbound": { refuseHeaders: [{ header: "Subject", pattern: "^(a+)+b" }] },
      }),
    );

    test.each(Object.entries(HEADERS))("for %s", async (_, headers) => {
      const envelope = { from: "stranger@example.net", to: "both@example.com" };
      const answer = await (await open()).send(envelope, `${headers}\r\n\r\nHello.`);
      await expectNoPanic();
      expect(answer).toMatch(/^(250|55\d)/);
    });

    test("for odd envelopes", async () => {
      const odd = [
        "x".repeat(250),
        "x".repeat(4000),
        '"$a ${b}\\\\\\" :;"',
        '""',
        '"\\\t"',
        "*",
        "srs0=",
        "SRS0=a=a=a=a",
      ];
      for (const local of odd) {
        const envelopes = [
          { from: `${local}@example.net`, to: "both@example.com" },
          { from: "", to: `${local}@example.com` },
          { from: "", to: `${local}@mailstead.example.com` },
          {
            from: "",
            to: `SRS0=0123456789abcdef=${"7".repeat(30)}=${local.replace(/\W/g, "")}=a@mailstead.example.com`,
          },
        ];
        for (const envelope of envelopes) {
          expect(await (await open()).send(envelope, `${FROM}\r\n\r\nHello.`)).toMatch(/^(250|5\d\d)/);
        }
        await expectNoPanic();
      }
    });

    test("for odd logins", async () => {
      const words = ["", "x".repeat(6000), '"', "a\nb", "${run{x}}", "*", ":"];
      const sessions = await Promise.all(words.map(() => host().outside.open({ host: host().server.ipv4, port: 465 })));
      const answers = await Promise.all(
        words.map((word, index) => sessions[index].logIn({ user: word, password: word })),
      );
      expect(answers).toEqual(words.map(() => expect.stringMatching(/^5/)));
      await expectNoPanic();
    });
  });

  describe("the check of the panic log", () => {
    const input = fs.readFileSync(new URL("../../host/upkeep/templates/checks.sh", import.meta.url), "utf8");
    const verdicts = async () => (await host().server.run("bash -s one panic_log", { input })).stdout;

    beforeAll(() => host().install({}));
    afterEach(() => host().server.run("rm -f /var/log/exim4/paniclog"));

    test("passes over a program's slip in its recipients, and over nothing else", async () => {
      for (const header of ["To: a@example.net; b@example.net", "X-To: nobody"]) {
        await host().server.run("sendmail -t", { input: `${header}\n\nHello.\n`, reject: false });
      }
      expect(await panicLog(host().server)).toContain("found in headers");
      expect(await verdicts()).toMatch(/^ok\t[^\n]*$/);

      await host().server.run("echo 2026-01-01 00:00:00 spool is full >>/var/log/exim4/paniclog");
      expect(await verdicts()).toMatch(/^failed\t[^\n]*spool is full[^\n]*$/);
    });
  });
}
