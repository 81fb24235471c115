// The names that a server has for itself, and what its resolver makes of them.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { send, submit } from "../lab/owner.ts";
import { installPackages, nameServer, PROVIDERS_NAME, useStubResolver } from "../lab/shipped-server.ts";
import { arrived, converse, logged, publish, swaks } from "../scenarios/mail/clients.ts";
import { HOSTNAME } from "../scenarios/mail/settings.ts";
import { sendEach } from "./letters.ts";
import type { MailHost } from "./mail-host.ts";

const APP = "app@example.com";
const PTR = `0.1${".0".repeat(22)}.8.b.d.0.1.0.0.2.ip6.arpa`;
const OWN_NAMES = [
  PROVIDERS_NAME,
  "VPS-4711",
  "vps-4711.localdomain",
  "localhost",
  "localhost.localdomain",
  "image.invalid",
];

/** It leaves the server with a stub resolver, so it comes last. */
export function knowsItsOwnNames(host: () => MailHost): void {
  const recipientsOf = async (to: string) => (await send(host(), { from: APP, to })).rcptTo;

  describe("the system's own names", () => {
    beforeAll(async () => {
      await nameServer(host().server, PROVIDERS_NAME);
      await host().server.run("echo image.invalid >/etc/mailname");
      await publish(host(), PROVIDERS_NAME, "A", host().server.ipv4);
      const receiving = { name: "example.org", mail: "receive", aliases: { sales: "friend@example.net" } };
      await host().install({ "mailstead:domains": [{ name: "example.com" }, receiving] });
    });

    test.each(OWN_NAMES)("mail to root@%s reaches the contact", async (name) => {
      expect(await recipientsOf(`root@${name}`)).toEqual(["ops@example.com"]);
    });

    test.each(OWN_NAMES)("mail from root@%s leaves under the host's name, and passes DMARC", async (name) => {
      const message = await send(host(), { from: `Cron Daemon <root@${name}>` });
      expect(message).toMatchObject({
        mailFrom: `root@${HOSTNAME}`,
        spf: "pass",
        dkim: [{ result: "pass" }],
        dmarc: "pass",
      });
      expect(message.raw).toContain(`From: Cron Daemon <root@${HOSTNAME}>`);
    });

    test("so does mail that a program hands to port 25", async () => {
      const data = "From: www-data@localhost\r\nSubject: over loopback\r\n\r\nHello\r\n.";
      const envelope = ["MAIL FROM:<www-data@localhost>", "RCPT TO:<root@vps-4711>"];
      await converse(host().server, "127.0.0.1", ["HELO app", ...envelope, "DATA", data, "QUIT"]);
      expect(await arrived(host(), "over loopback")).toMatchObject({ rcptTo: ["ops@example.com"], dmarc: "pass" });
    });

    test("a stranger can neither write to those names nor gain ours by claiming one", async () => {
      expect((await swaks(host(), { to: `root@${PROVIDERS_NAME}` })).refusal).toContain("Relaying is not permitted");
      const letter = { to: "sales@example.org", from: "root@localhost", envelope: "stranger@example.net" };
      const message = await arrived(host(), (await swaks(host(), letter)).subject);
      expect(message.raw).toContain("From: root@localhost");
      expect(message.dmarc).not.toBe("pass");
    });

    test.each(["root", "WWW-data"])("a late bounce to %s reaches the contact, and gains no signature", async (user) => {
      const open = () => host().outside.open({ host: host().server.ipv4 });
      const authors = ["daemon@example.net", "boss@example.com", `root@${HOSTNAME}`].map((from) => `From: ${from}`);
      const outcomes = await sendEach(host(), open, { from: "", to: `${user}@${HOSTNAME}` }, authors);
      for (const { headers, answer, received } of outcomes) {
        expect(answer).toMatch(/^250/);
        expect(received).toMatchObject({ mailFrom: "", rcptTo: ["ops@example.com"] });
        expect(received?.raw).not.toMatch(/^DKIM-Signature/im);
        expect(received?.dmarc, headers).not.toBe("pass");
      }
    });

    test.each([
      ["stranger@example.net", `root@${HOSTNAME}`],
      ["", `sales@${HOSTNAME}`],
      ["", `root%example.net@${HOSTNAME}`],
      ["", `"root:x"@${HOSTNAME}`],
      ["", "root@localhost"],
      ["", `root@${PROVIDERS_NAME}`],
      ["", "root@example.com"],
    ])("mail from <%s> to %s is no late bounce", async (from, to) => {
      const session = await host().outside.open({ host: host().server.ipv4 });
      expect(await session.offer({ from, to })).toMatch(/^550/);
    });

    test("files with names that Exim may not read hold no mail up", async () => {
      await host().server.run("chmod 600 /etc/mailname /etc/hosts");
      expect(await recipientsOf("friend@example.net")).toEqual(["friend@example.net"]);
      await host().server.run("chmod 644 /etc/mailname /etc/hosts");
    });

    test("a name that only starts like the server's is not its own", async () => {
      await submit(host(), { from: APP, to: "ann@vps-4711.example.net" });
      await logged(host(), String.raw`\*\* ann@vps-4711.example.net: Unrouteable`);
    });

    test.each([
      ["an MX", "example.net"],
      ["an address elsewhere", "office.example.net"],
    ])("a name with %s is left to DNS, though the server bears it", async (_, name) => {
      await publish(host(), "office.example.net", "A", "192.0.2.25");
      await nameServer(host().server, name);
      const message = await send(host(), { from: `app@${name}`, to: `ann@${name}` });
      expect(message).toMatchObject({ mailFrom: `app@${name}`, rcptTo: [`ann@${name}`] });
    });

    test("the owner's own rule for such a name still applies", async () => {
      await nameServer(host().server, PROVIDERS_NAME);
      const transport = { rewriteHeaders: [{ from: PROVIDERS_NAME, to: "example.org" }] };
      await host().install({ "mailstead:outbound": { transport } });
      expect((await send(host(), { from: `root@${PROVIDERS_NAME}` })).raw).toContain("From: root@example.org");
    });
  });

  describe("behind systemd-resolved", () => {
    beforeAll(async () => {
      await installPackages(host().server, "systemd-resolved", "bind9-dnsutils");
      await useStubResolver(host().server);
      await host().install({});
    });
    afterAll(() => publish(host(), PTR, "PTR", `${HOSTNAME}.`));

    test("a server that is named after its domain still finds the domain's MX and name servers", async () => {
      await nameServer(host().server, "example.com");
      await host().server.run("systemctl restart systemd-resolved");
      expect(await recipientsOf("owner@example.com")).toEqual(["owner@example.com"]);
      expect(await recipientsOf("root")).toEqual(["ops@example.com"]);
      expect((await host().server.run("dig +short example.com NS")).stdout).toBe("ns.lab.test.");
    });

    test("one that has the mail host's name sees that name's public addresses", async () => {
      await nameServer(host().server, HOSTNAME);
      await host().server.run("systemctl restart systemd-resolved");
      const { stdout } = await host().server.run(`getent -s dns ahosts ${HOSTNAME}. | cut -d ' ' -f 1 | sort -u`);
      expect(stdout.split("\n")).toEqual([host().server.ipv4, host().server.ipv6]);
      expect((await host().server.run(`getent ahostsv4 ${HOSTNAME}`)).stdout).toContain("127.0.1.1");
    });

    test("and with no PTR in public DNS it keeps off IPv6", async () => {
      await host().server.run("sed -i /^127.0.1.1/d /etc/hosts && systemctl restart systemd-resolved");
      await host().zones.remove(PTR, "PTR");
      expect((await send(host(), { from: APP })).clientAddress).toBe(host().server.ipv4);
    });
  });
}
