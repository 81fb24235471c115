import { expect, test } from "vitest";
import type { Lab } from "../../lab/lab.ts";
import { arrived, converse, swaks } from "./clients.ts";
import { ANN, HOSTNAME, SHOP } from "./settings.ts";

const to = "friend@example.net";

export function takesSubmissions(lab: () => Lab): void {
  test("PLAIN on 587 gets the message completed and signed", async () => {
    const from = "ann+lists@example.com";
    const { subject } = await swaks(lab(), { to, from, login: ANN, server: HOSTNAME, flags: ["--tls-verify"] });
    const message = await arrived(lab(), subject);
    expect(message).toMatchObject({ dmarc: "pass", dkim: [{ domain: "example.com", result: "pass" }] });
    expect(message.raw).toMatch(/^Message-Id: .*\r\n(.*\r\n)*Date: /im);
    expect(message.raw).not.toMatch(/^Sender:/m);
  });

  test("LOGIN on 465 may send as any address of its domain", async () => {
    const flags = ["-p", "465", "--tls-on-connect", "-a", "LOGIN", "-au", SHOP.user, "-ap", SHOP.password];
    const { subject } = await swaks(lab(), { to, from: "orders@example.org", flags });
    expect((await arrived(lab(), subject)).dkim).toMatchObject([{ domain: "example.org", result: "pass" }]);
  });

  test.each([
    ["587", []],
    ["25", ["--tls"]],
  ])("no login is offered on %s with %j", async (port, flags) => {
    const { transcript } = await swaks(lab(), { to, flags: ["-p", port, ...flags, "--quit-after", "HELO"] });
    expect(transcript).toContain("SIZE 1048576");
    expect(transcript).not.toContain("AUTH");
  });

  test.each([
    { from: "bob@example.com" },
    { from: "ann@example.org" },
    { from: ANN.user, envelope: "bob@example.com" },
    { from: "bob@example.com", envelope: ANN.user },
    { from: "bob@example.com", envelope: "<>" },
    { from: "ann@example.com, bob@example.com", envelope: ANN.user },
    { from: "ann@example.com, bob@example.com junk", envelope: ANN.user },
    { from: ANN.user, headers: ["From: bob@example.com"] },
  ])("ann may not send %j", async (letter) => {
    expect((await swaks(lab(), { to, login: ANN, ...letter })).refusal).toMatch(/^550.*(may not send|From)/);
  });

  test("a listed network relays with no login", async () => {
    const data = "From: app@example.org\r\nSubject: from the office\r\n\r\nHello.\r\n.";
    const commands = [
      "EHLO office.example.org",
      "MAIL FROM:<app@example.org>",
      `RCPT TO:<${to}>`,
      "DATA",
      data,
      "QUIT",
    ];
    await converse(lab().operator, lab().server.ipv4, commands);
    expect((await arrived(lab(), "from the office")).dmarc).toBe("pass");
  });

  test("wrong passwords are slowed, and then the host is banned", async () => {
    const attempt = (password: string) =>
      swaks(lab(), { to, from: ANN.user, login: { ...ANN, password }, server: "2001:db8::10", flags: ["-6"] });
    const start = performance.now();
    for (const { refusal } of await Promise.all([attempt("wrong"), attempt("wrong too")]))
      expect(refusal).toMatch(/^535/);
    expect(performance.now() - start).toBeGreaterThan(2000);
    expect((await attempt(ANN.password)).refusal).toContain("Too many failed logins");
  });

  test("no password is readable in the state or on the server", async () => {
    const state = (await lab().operator.run("pulumi stack export")).stdout;
    expect(state).not.toMatch(/shop-password|re:lay|\$6\$/);
    const search =
      "grep -rlE 'shop-password|re:lay|[$]6[$]rounds' /etc/mailstead /var/log/exim4 | xargs stat -c %a | sort -u";
    expect((await lab().server.run(search)).stdout).toBe("640");
    expect((await lab().server.run("grep -r shop-password /etc /var/log", { reject: false })).stdout).toBe("");
  });
}
