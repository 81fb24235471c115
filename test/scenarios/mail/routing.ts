import { createHash, X509Certificate } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { SIGNED_ZONE } from "../../lab/dns.ts";
import type { Lab } from "../../lab/lab.ts";
import { submit } from "../../lab/owner.ts";
import { waitUntil } from "../../lab/wait.ts";
import { awaitListener } from "../evidence.ts";
import { arrived, delivered, logged, publish, swaks } from "./clients.ts";
import { ANN, AWKWARD_HEADER, relay } from "./settings.ts";

const from = "app@example.org";
const sent = async (lab: Lab, to: string, sender = from) => arrived(lab, await submit(lab, { from: sender, to }));

/** Expects the message to stay in the queue, for a reason in Exim's log. */
async function held(lab: Lab, to: string, reason: string): Promise<void> {
  // An earlier failure would make Exim skip the host, and log no reason.
  await lab.server.run("rm -f /var/spool/exim4/db/retry*");
  const subject = await submit(lab, { from, to });
  const [, , id] = (await logged(lab, `== ${to} .*defer`)).split(" ");
  expect(await logged(lab, `${id} `)).toMatch(new RegExp(reason));
  expect(lab.receiver.messages().map((message) => message.subject)).not.toContain(subject);
  await lab.server.run("rm -f /var/spool/exim4/db/retry*");
}

export function routesMail(lab: () => Lab): void {
  test.each([
    ["relayed-x@example.net", from, 587],
    ["friend@example.net", "app@news.example.org", 465],
  ])("mail to %s from %s goes through a smarthost on %i", async (to, sender, port) => {
    const login = `customer ${relay(port).password}`;
    expect(await sent(lab(), to, sender)).toMatchObject({ port, login, tls: true, dkim: [{ result: "pass" }] });
  });

  test("the smarthost's include joins the SPF record", async () => {
    expect((await lab().zones.get("example.com", "TXT"))?.rrdatas.join()).toContain(
      "include:spf.protection.outlook.com",
    );
  });

  test("a certificate for another name is good enough only where nothing asks for more", async () => {
    await publish(lab(), "misnamed.lab.test", "A", "192.0.2.25");
    for (const to of ["friend@misnamed.lab.test", "required@misnamed.lab.test", "verified@example.net"]) {
      expect(await sent(lab(), to)).toMatchObject({ port: 25, tls: true });
    }
    await held(lab(), "verified@misnamed.lab.test", "certificate");
    await held(lab(), "impostor@example.net", "certificate");
  });

  test("required TLS holds mail for a server without it", async () => {
    await publish(lab(), "plain.lab.test", "A", "192.0.2.66");
    const answers = String.raw`{ printf '220 plain\r\n250 plain\r\n'; sleep 1; printf '221 bye\r\n'; }`;
    const listener = lab().outsider.run(`${answers} | nc -l 25`, { seconds: 10, reject: false });
    await awaitListener(lab(), 25);
    await held(lab(), "required@plain.lab.test", "TLS session is required");
    expect((await listener).stdout).not.toContain("MAIL");
  });

  test("an enforced MTA-STS policy is honoured", async () => {
    const policy = "curl -fsS https://mta-sts.example.org/.well-known/mta-sts.txt";
    // If Caddy's first try brought no certificate, the timer's reload and its restart take up to three minutes.
    await waitUntil("the policy is served", () => lab().outsider.run(policy), { seconds: 210 });
    expect((await sent(lab(), "owner@example.org")).tls).toBe(true);
    // This host has a valid certificate, but the policy does not name it.
    await publish(lab(), "example.org", "MX", "1 mx.example.net.");
    await held(lab(), "diverted@example.org", "Event requests");
    await publish(lab(), "example.org", "MX", "1 smtp.google.com.");
  });

  test("IPv6 is used only while its PTR is right", async () => {
    const reverse = `0.1.${"0.".repeat(22)}8.b.d.0.1.0.0.2.ip6.arpa`;
    expect((await sent(lab(), "friend@example.net")).clientAddress).toBe("2001:db8::10");
    await lab().zones.remove(reverse, "PTR");
    expect((await sent(lab(), "friend@example.net")).clientAddress).toBe("192.0.2.10");
    await publish(lab(), reverse, "PTR", "mailstead.example.com.");
  });

  test("headers, filter and return path are applied, as data, before signing", async () => {
    const input = "From: App <app@office.invalid>\nX-Internal: 1\nSubject: edited\n\nHello.\n";
    await lab().server.run("sendmail -f app@office.invalid edited@example.net", { input });
    const message = await arrived(lab(), "edited");
    expect(message).toMatchObject({
      mailFrom: "bounces+edited=example.net@example.com",
      dkim: [{ domain: "example.org", result: "pass" }],
      dmarc: "pass",
    });
    for (const text of [AWKWARD_HEADER, "From: App <app@example.org>", "Filtered: $1 ${x}"])
      expect(message.raw).toContain(text);
    expect(message.raw).not.toContain("X-Internal: ");
  });

  test("a filter that hangs leaves the message in the queue", () =>
    held(lab(), "stuck@example.net", "imeout|timed out"));

  test("a message above a route's size limit bounces", async () => {
    const letter = { to: "small@example.net", from: ANN.user, login: ANN, body: "Some text\n".repeat(200) };
    expect(await delivered(lab(), "ann", (await swaks(lab(), letter)).subject)).toContain(
      "X-Failed-Recipients: small@",
    );
    await logged(lab(), "small@example.net .*message is too big");
  });
}

/** Publishes a signed zone, and makes the server's future resolver trust it and ask the lab. */
export async function prepareDane(lab: Lab): Promise<void> {
  const { publicKey } = new X509Certificate(fs.readFileSync(path.join(lab.dir, "services.pem")));
  const right = createHash("sha256")
    .update(publicKey.export({ type: "spki", format: "der" }))
    .digest("hex");
  await lab.zones.createZone(SIGNED_ZONE);
  for (const [label, digest] of Object.entries({ right, wrong: "0".repeat(64) })) {
    const name = `${label}.${SIGNED_ZONE}`;
    await publish(lab, name, "MX", `10 ${name}.`);
    await publish(lab, name, "A", "192.0.2.25");
    await publish(lab, `_25._tcp.${name}`, "TLSA", `3 1 1 ${digest}`);
  }
  const { stdout: key } = await lab.outsider.run(`kdig +short ${SIGNED_ZONE} DNSKEY | grep ^257`);
  const options = [
    `trust-anchor: "${SIGNED_ZONE}. DNSKEY ${key}"`,
    ...["com", "net", "org", "lab.test", "arpa"].map((zone) => `domain-insecure: ${zone}`),
    "local-zone: test. nodefault",
  ];
  const input = `server:\n${options.join("\n")}\nforward-zone:\nname: .\nforward-addr: 192.0.2.53\n`;
  await lab.server.run("cat | install -D -m 644 /dev/stdin /etc/unbound/unbound.conf.d/lab.conf", { input });
}

export function honoursDane(lab: () => Lab): void {
  test("a TLSA record that matches is used, and one that does not holds the mail", async () => {
    await sent(lab(), `friend@right.${SIGNED_ZONE}`);
    await logged(lab(), `=> friend@right.${SIGNED_ZONE} .*CV=dane`);
    await held(lab(), `friend@wrong.${SIGNED_ZONE}`, "DANE|certificate");
  });
}
