// What Exim refuses by itself. The scanners are for the scenarios.
import path from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { publish, swaks } from "../scenarios/mail/clients.ts";
import { eximSettings } from "../scenarios/mail/settings.ts";

import type { MailHost } from "./mail-host.ts";

const to = "bob@example.com";

export function filtersMail(host: () => MailHost): void {
  describe("filtering", () => {
    const inbound = {
      ...eximSettings["mailstead:inbound"],
      blockedSenderFiles: path.join(import.meta.dirname, "access"),
    };
    beforeAll(() => host().install({ ...eximSettings, "mailstead:inbound": inbound }));

    test.each([
      [{ from: "Pest@example.net" }, /^550 Mail from Pest@example.net is not accepted/],
      [{ from: "pest+again@example.net" }, /^550 Mail from pest.again@example.net/],
      [{ from: "anyone@a.b.bores.example" }, /^550 Mail from anyone@a.b.bores.example/],
      [{ from: "anyone@bores.example" }, /^550 Mail from anyone@bores.example/],
      [{ from: "anyone@junk.example" }, /^550 Mail from anyone@junk.example/],
      [{ subject: "=?utf-8?q?WIN_$100?=" }, /^550 The subject header/],
    ])("stranger's mail %# is refused", async (letter, refusal) => {
      expect((await swaks(host(), { to, ...letter })).refusal).toMatch(refusal);
    });

    test.each(["pests@example.net", "a@sub.junk.example", "a@nobores.example"])("%s is not blocked", async (from) => {
      expect((await swaks(host(), { to, from, flags: ["--quit-after", "RCPT"] })).refusal).toBe("");
    });

    test("a blocked host is refused", async () => {
      await host().outsider.run("ip address add 2001:db8:bad::1/128 dev lo nodad");
      await host().server.run("ip route add 2001:db8:bad::1 via 2001:db8::66");
      const { refusal } = await swaks(host(), { to, server: "2001:db8::10", flags: ["-6", "-li", "2001:db8:bad::1"] });
      expect(refusal).toMatch(/^550 Mail from 2001:db8:bad::1 is not accepted/);
    });

    test("a DNS blocklist refuses a listed host, and its error code lists nobody", async () => {
      const name = "66.2.0.192.blocklist.lab.test";
      await publish(host(), name, "A", "127.0.0.2");
      const listed = await swaks(host(), { to });
      await publish(host(), name, "A", "127.255.255.254");
      expect(listed.refusal).toBe("550 192.0.2.66 is listed at blocklist.lab.test");
      expect((await swaks(host(), { to })).refusal).toBe("");
    });
  });
}
