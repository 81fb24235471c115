import { expect, test } from "vitest";
import type { Lab } from "../../lab/lab.ts";
import { delivered, panicLog, publish, swaks } from "./clients.ts";

const to = "bob@example.com";
const VIRUS = "a harmless stand-in for a virus";

/** The lab has no way to the scanners' own updates. */
export async function teachScanners({ server }: Lab): Promise<void> {
  await server.run("cat | install -D -m 644 /dev/stdin /var/lib/clamav/lab.ndb", {
    input: `Lab.Virus:0:*:${Buffer.from(VIRUS).toString("hex")}\n`,
  });
  await server.run("cat | install -D -m 644 /dev/stdin /etc/spamassassin/lab.cf", {
    input:
      "body LAB_DUBIOUS /dubious/\nscore LAB_DUBIOUS 30\nbody LAB_AWFUL /awful/\nscore LAB_AWFUL 200\ndns_available no\n",
  });
}

export function filtersMail(lab: () => Lab): void {
  test.each([
    [{ from: "Pest@example.net" }, /^550 Mail from Pest@example.net is not accepted/],
    [{ from: "anyone@junk.example" }, /^550 Mail from anyone@junk.example/],
    [{ subject: "=?utf-8?q?WIN_$100?=" }, /^550 The subject header/],
    [{ body: "This is awful." }, /^550 The message scored \d+.\d as spam/],
    [{ body: VIRUS }, /^550 The message contains Lab.Virus/],
    [{ body: "x".repeat(2000) }, /^550.A line is 2000 bytes/],
  ])("stranger's mail %# is refused", async (letter, refusal) => {
    expect((await swaks(lab(), { to, ...letter })).refusal).toMatch(refusal);
  });

  test("a blocked host is refused", async () => {
    await lab().outsider.run("ip address add 2001:db8:bad::1/128 dev lo nodad");
    await lab().server.run("ip route add 2001:db8:bad::1 via 2001:db8::66");
    const { refusal } = await swaks(lab(), { to, server: "2001:db8::10", flags: ["-6", "-li", "2001:db8:bad::1"] });
    expect(refusal).toMatch(/^550 Mail from 2001:db8:bad::1 is not accepted/);
  });

  test("a DNS blocklist refuses a listed host, and its error code lists nobody", async () => {
    const name = "66.2.0.192.blocklist.lab.test";
    await publish(lab(), name, "A", "127.0.0.2");
    const listed = await swaks(lab(), { to });
    await publish(lab(), name, "A", "127.255.255.254");
    expect(listed.refusal).toBe("550 192.0.2.66 is listed at blocklist.lab.test");
    expect((await swaks(lab(), { to })).refusal).toBe("");
  });

  test("a score between the two is tagged", async () => {
    const { subject } = await swaks(lab(), { to, body: "This is dubious." });
    expect(await delivered(lab(), "bob", subject)).toContain("X-Spam-Flag: YES");
  });
}

/** Leaves both scanners stopped. */
export function defersWithoutScanners(lab: () => Lab): void {
  test.each(["spamd", "mailstead-clamd"])(
    "while %s is down, mail is deferred and Exim raises the alarm",
    async (unit) => {
      const { server } = lab();
      expect(await panicLog(server)).toBe("");
      await server.run(["systemctl", "stop", unit]);
      expect((await swaks(lab(), { to })).refusal).toMatch(/^451/);
      expect(await panicLog(server)).toContain(unit.replace("mailstead-", ""));
      await server.run("rm /var/log/exim4/paniclog");
    },
  );
}
