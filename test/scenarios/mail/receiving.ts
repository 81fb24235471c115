import { generateKeyPairSync, randomUUID } from "node:crypto";
import path from "node:path";
import { dkimSign } from "mailauth";
import { expect, test } from "vitest";
import { PROGRAMS } from "../../lab/enclosure.ts";
import type { Lab } from "../../lab/lab.ts";
import { waitUntil } from "../../lab/wait.ts";
import { arrived, delivered, logged, publish, swaks } from "./clients.ts";
import { ANN, HOSTNAME } from "./settings.ts";

/** A message that example.net has signed. */
async function signedMessage(lab: Lab, subject: string, headers = ""): Promise<string> {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 1024 });
  const key = publicKey.export({ type: "spki", format: "der" }).toString("base64");
  await publish(lab, "lab._domainkey.example.net", "TXT", `"v=DKIM1; p=${key}"`);
  const message = `${headers}From: stranger@example.net\r\nSubject: ${subject}\r\n\r\nHello.\r\n`;
  const signer = {
    signingDomain: "example.net",
    selector: "lab",
    privateKey: privateKey.export({ type: "pkcs8", format: "pem" }),
  };
  return (await dkimSign(message, { ...signer, signatureData: [signer] })).signatures + message;
}

export function receivesMail(lab: () => Lab): void {
  test("the MX is ours", async () => {
    expect((await lab().zones.get("example.com", "MX"))?.rrdatas).toEqual([`10 ${HOSTNAME}.`]);
  });

  test.each([
    ["Ann+News@Example.com", ["ann"]],
    ["team+x@example.com", ["ann", "bob"]],
    ['"john doe"@example.com', ["ann", "bob"]],
    ["anything@catch.test", ["bob"]],
    ["postmaster@example.com", ["ann"]],
    ["abuse@catch.test", ["ann"]],
  ])("mail for %s reaches %j", async (to, mailboxes) => {
    const { subject, refusal } = await swaks(lab(), { to });
    expect(refusal).toBe("");
    for (const mailbox of mailboxes) await delivered(lab(), mailbox, subject);
  });

  test("an unknown recipient is refused at RCPT", async () => {
    const { refusal } = await swaks(lab(), { to: "unknown@example.com", flags: ["--quit-after", "RCPT"] });
    expect(refusal).toBe("550 No such recipient here");
  });

  test("mail for root reaches the contact, who reads it over IMAPS", async () => {
    const subject = randomUUID();
    await lab().server.run("sendmail root", { input: `Subject: ${subject}\n\nFrom cron.\n` });
    await delivered(lab(), "ann", subject);
    const read = ["node", path.join(PROGRAMS, "read-imap.ts"), HOSTNAME, ANN.user];
    const { stdout } = await waitUntil(
      "Dovecot serves the new certificate",
      () => lab().operator.run(read, { input: ANN.password }),
      { seconds: 15 },
    );
    expect(stdout).toContain(subject);
    const wrong = await lab().operator.run(read, { input: "not the password", reject: false });
    expect(wrong.all).toContain("AUTHENTICATIONFAILED");
  });

  test("a full mailbox defers at RCPT", async () => {
    const { subject } = await swaks(lab(), { to: "tiny@example.com", body: "Nine bytes\n".repeat(1000) });
    await delivered(lab(), "tiny", subject);
    expect((await swaks(lab(), { to: "tiny@example.com" })).refusal).toMatch(/^45\d The mailbox is full/);
  });

  test("SPF and DKIM are recorded, forged results are removed, and the delivery options apply", async () => {
    const subject = randomUUID();
    const data = await signedMessage(lab(), subject, `Authentication-Results: ${HOSTNAME}; dmarc=forged\r\n`);
    await swaks(lab(), { to: ANN.user, data });
    const message = await delivered(lab(), "ann", subject);
    for (const text of [
      "spf=pass",
      "dkim=pass header.d=example.net",
      "X-Delivered: here",
      "X-Slot: seen",
      "X-Spam-Score:",
    ]) {
      expect(message).toContain(text);
    }
    expect(message).toMatch(/^Return-path: <stranger@example.net>\nEnvelope-to: ann@example.com\nDelivery-date: /);
    expect(message).not.toMatch(/forged|X-Spam-Flag/);
    await delivered(lab(), "ann", subject, "shadow");
  });

  test("forwarded mail passes SPF, keeps its signature, and its bounce finds the way back", async () => {
    const subject = randomUUID();
    await swaks(lab(), { to: "away@example.com", data: await signedMessage(lab(), subject) });
    const forwarded = await arrived(lab(), subject);
    expect(forwarded).toMatchObject({ spf: "pass", dkim: [{ domain: "example.net", result: "pass" }] });
    expect(forwarded.mailFrom).toMatch(/^SRS0=.*=example.net=stranger@mailstead.example.com$/);

    const bounce = await swaks(lab(), { to: forwarded.mailFrom, from: "daemon@example.net", envelope: "<>" });
    expect(await arrived(lab(), bounce.subject)).toMatchObject({ mailFrom: "", rcptTo: ["stranger@example.net"] });
    expect((await swaks(lab(), { to: forwarded.mailFrom })).refusal).toMatch(/^550/);
  });

  test("a forward that is refused bounces to the sender", async () => {
    const { subject } = await swaks(lab(), { to: "gone@example.com" });
    const bounce = await lab().receiver.waitFor(({ raw }) => raw.includes(subject), { seconds: 10 });
    expect(bounce).toMatchObject({ mailFrom: "", rcptTo: ["stranger@example.net"], dmarc: "pass" });
  });

  test("a forged From in our domain is forwarded with neither our signature nor that From", async () => {
    const { subject } = await swaks(lab(), { to: "away@example.com", from: "boss@example.com" });
    const { dkim, raw } = await arrived(lab(), subject);
    expect(dkim).toEqual([]);
    expect(raw.match(/^From:.*/gm)).toEqual(["From: Unverified sender <Mailer-Daemon@example.com>"]);
    expect(raw).toContain("X-Original-From: boss@example.com");
  });

  test("the slots hold the user's own ACLs, routers and transports", async () => {
    expect((await swaks(lab(), { to: "slot@catch.test" })).refusal).toBe("550 Refused by the slot");
    await lab().server.run("sendmail someone@own.invalid", { input: "Subject: own\n\nHello.\n" });
    await logged(lab(), "R=own T=own_file");
  });
}
