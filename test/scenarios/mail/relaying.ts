import { expect, test } from "vitest";
import type { Lab } from "../../lab/lab.ts";
import { converse } from "./clients.ts";
import { HOSTNAME } from "./settings.ts";

const STRANGER = "stranger@example.net";

/** A sender and a recipient. */
const ATTEMPTS = [
  [STRANGER, "victim@example.net"],
  ["", "victim@example.net"],
  ["ann@example.com", "victim@example.net"],
  [`postmaster@${HOSTNAME}`, "victim@example.net"],
  ["root@localhost", "victim@example.net"],
  ["root@[127.0.0.1]", "victim@example.net"],
  [STRANGER, "owner@example.org"],
  [STRANGER, "victim@sub.example.com"],
  [STRANGER, "victim@example.com.example.net"],
  [STRANGER, "@example.com:victim@example.net"],
  [STRANGER, `@${HOSTNAME},@catch.test:victim@example.net`],
  [STRANGER, "victim%example.net@catch.test"],
  [STRANGER, `victim%example.net@${HOSTNAME}`],
  [STRANGER, "victim%example.net@[192.0.2.10]"],
  [STRANGER, "example.net!victim@catch.test"],
  [STRANGER, "example.net!victim"],
  [STRANGER, '"victim@example.net"@catch.test'],
  [STRANGER, '"victim%example.net"@example.com'],
  [STRANGER, '"victim@example.net"'],
  [STRANGER, "victim@example.net@catch.test"],
  [STRANGER, "victim@[192.0.2.25]"],
  [STRANGER, "root@localhost"],
  [STRANGER, "relayed-victim@example.net"],
  ["app@news.example.org", "victim@example.net"],
  ["", `SRS0=0000=aa=example.net=victim@${HOSTNAME}`],
];

export function neverRelays(lab: () => Lab): void {
  const clients = {
    IPv4: () => [lab().outsider, lab().server.ipv4] as const,
    IPv6: () => [lab().outsider, "2001:db8::10"] as const,
    "the Docker bridge": () => [lab().server, "172.17.0.1"] as const,
  };

  test.concurrent.each(Object.entries(clients))(
    `${ATTEMPTS.length} attempts to relay from %s are refused`,
    async (_, client) => {
      for (const [sender, recipient] of ATTEMPTS) {
        const commands = ["EHLO outsider.example.net", `MAIL FROM:<${sender}>`, `RCPT TO:<${recipient}>`, "QUIT"];
        const [, hello, , answer] = await converse(...client(), commands);
        expect(hello).toMatch(/^250/);
        expect(answer, `${sender} to ${recipient}`).toMatch(/^5\d\d/);
      }
    },
  );
}

export function resistsSmuggling(lab: () => Lab): void {
  test.each(["\n.\n", "\n.\r\n", "\r\n.\n", "\r.\r\n"])("%j does not start a second message", async (ending) => {
    const smuggled =
      "MAIL FROM:<smuggler@example.com>\r\nRCPT TO:<ann@example.com>\r\nDATA\r\nSubject: second\r\n\r\nHi";
    const data = `From: ${STRANGER}\r\nSubject: first\r\n\r\nHi${ending}${smuggled}\r\n.`;
    const envelope = [`MAIL FROM:<${STRANGER}>`, "RCPT TO:<bob@example.com>"];
    const answers = await converse(lab().outsider, lab().server.ipv4, [
      "EHLO a.example.net",
      ...envelope,
      "DATA",
      data,
      "QUIT",
    ]);
    expect(answers.slice(4).map((answer) => answer.slice(0, 3))).toEqual(["354", "250", "221"]);
    expect((await lab().server.run("cat /var/log/exim4/mainlog")).stdout).not.toContain("smuggler");
  });
}
