// Mail from the programs that people run on a server, sent by those programs.
import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import type { ReceivedMessage } from "../lab/receiver.ts";
import { waitUntil } from "../lab/wait.ts";
import { arrived } from "../scenarios/mail/clients.ts";
import { HOSTNAME, SHOP } from "../scenarios/mail/settings.ts";
import type { MailHost } from "./mail-host.ts";
import { bodyOf, flawsOf, headersOf } from "./mime.ts";

const PACKAGES = "bsd-mailx cron git-email libauthen-sasl-perl libio-socket-ssl-perl libmailtools-perl msmtp php-cli";
const LONG = "x".repeat(1500);
const FRIEND = "friend@example.net";
const CONTACT = "ops@example.com";

function expectFitAndSigned(message: ReceivedMessage): void {
  expect(flawsOf(message.raw)).toEqual([]);
  expect(message).toMatchObject({ dkim: [{ result: "pass" }], dmarc: "pass" });
}

export function deliversLocalMail(host: () => MailHost): void {
  /** Runs a command that finds a new subject in `$SUBJECT`, and returns the message with that subject. */
  async function sentBy(command: string | string[], input = ""): Promise<ReceivedMessage> {
    const subject = randomUUID();
    await host().server.run(command, { input: input.replace("$SUBJECT", subject), env: { SUBJECT: subject } });
    return host().receiver.waitFor((message) => message.subject.includes(subject), { seconds: 15 });
  }
  const letter = (headers = "", body = "Hello.") => `Subject: $SUBJECT\nFrom: app@example.org\n${headers}\n${body}\n`;
  const php = (code: string) => sentBy(["php", "-r", `$subject = getenv("SUBJECT"); ${code} or exit(1);`]);

  async function noticeWith(text: string): Promise<ReceivedMessage> {
    const notice = await host().receiver.waitFor(({ mailFrom, raw }) => !mailFrom && raw.includes(text), {
      seconds: 15,
    });
    expect(notice.rcptTo).toEqual([CONTACT]);
    expectFitAndSigned(notice);
    return notice;
  }

  describe("local programs", () => {
    beforeAll(async () => {
      await host().install({
        "mailstead:logins": [{ name: SHOP.user, password: SHOP.password, sendAs: "example.org" }],
        "mailstead:limits": { messageSize: "3M" },
      });
      await host().server.run(`apt-get install -y --no-install-recommends ${PACKAGES}`, {
        env: { DEBIAN_FRONTEND: "noninteractive" },
      });
    });

    test("cron's output reaches the contact, with a long line, a lone dot and a NUL", async () => {
      const job = `@reboot root echo ${randomUUID()}; /root/job`;
      await host().server.run("cat >/root/job; chmod +x /root/job", {
        input: `#!/bin/sh\nprintf '${LONG}\\n.\\na\\0b\\n'\n`,
      });
      await host().server.run("cat >/etc/cron.d/job; rm -f /run/crond.reboot; systemctl restart cron", {
        input: `${job}\n`,
      });
      const message = await host().receiver.waitFor(({ subject }) => subject.includes("/root/job"), { seconds: 15 });
      await host().server.run("rm /etc/cron.d/job; systemctl stop cron");
      expect(message.rcptTo).toEqual([CONTACT]);
      expect(bodyOf(message.raw)).toContain(`\n${LONG}\n.\na\0b\n`);
      expectFitAndSigned(message);
    });

    test("PHP's headers may end in LF, though PHP ends its own in CRLF", async () => {
      const headers =
        "MIME-Version: 1.0\\nFrom: Shop <shop@example.org>\\nCc: cc@example.net\\nBcc: hidden@example.net";
      const message = await php(`mail("${FRIEND}", $subject, "One\\nTwo\\r\\n" . str_repeat("x", 1500), "${headers}")`);
      expect(headersOf(message.raw, "from")).toEqual(["Shop <shop@example.org>"]);
      expect(message.rcptTo.toSorted()).toEqual(["cc@example.net", FRIEND, "hidden@example.net"]);
      expect(message.raw).not.toContain("hidden@");
      expect(bodyOf(message.raw)).toBe(`One\nTwo\n${LONG}\n`);
      expectFitAndSigned(message);
    });

    test("what a visitor folds into one of PHP's headers stays inside that header", async () => {
      const typed = '"a\\r\\n Bcc: victim@example.net\\r\\n From: boss@example.com"';
      const headers = `["From" => "shop@example.org", "X-Name" => ${typed}]`;
      const message = await php(`mail("${FRIEND}", $subject . ${typed}, "Hello.", ${headers})`);
      expect([message.rcptTo, headersOf(message.raw, "from")]).toEqual([[FRIEND], ["shop@example.org"]]);
    });

    test("bsd-mailx sends a long line and a blind copy", async () => {
      const message = await sentBy(`bsd-mailx -s "$SUBJECT" -b hidden@example.net ${FRIEND}`, `${LONG}\n`);
      expect(message.rcptTo).toHaveLength(2);
      expect(message.raw).not.toContain("hidden@");
      expect(bodyOf(message.raw)).toBe(`${LONG}\n`);
      expectFitAndSigned(message);
    });

    test("msmtp greets as FRONT_DESK, leaves Bcc in, and gets the delivery report that it asks for", async () => {
      const account = `--host=${HOSTNAME} --port=587 --tls --tls-certcheck=off --auth=login --user=${SHOP.user}`;
      const habits = "--domain=FRONT_DESK --remove-bcc-headers=off -N success";
      const command = `msmtp ${account} --passwordeval='echo ${SHOP.password}' ${habits} -f reports@example.org -t`;
      const message = await sentBy(command, letter(`To: ${FRIEND}\nBcc: hidden@example.net\n`));
      expect(message.rcptTo).toHaveLength(2);
      expect(message.raw).not.toContain("hidden@");
      expectFitAndSigned(message);
      await host().receiver.waitFor(({ rcptTo }) => rcptTo.includes("reports@example.org"), { seconds: 10 });
    });

    test.each([
      ["sendmail", "--smtp-server=/usr/sbin/sendmail"],
      [
        "a login",
        `--smtp-server=${HOSTNAME} --smtp-server-port=465 --smtp-encryption=ssl --smtp-user=${SHOP.user} --smtp-pass=${SHOP.password}`,
      ],
    ])("git send-email sends a patch with a long line through %s, and it still applies", async (_, way) => {
      const message = await sentBy(`set -e; cd "$(mktemp -d)"; export HOME=$PWD; git init -q
        git config user.name Ann; git config user.email ann@example.org
        echo ${LONG} >file; git add file; git commit -qm "$SUBJECT"
        git -c sendemail.smtpSslCertPath= send-email -1 --to=${FRIEND} --confirm=never --no-validate --transfer-encoding=8bit ${way}`);
      expectFitAndSigned(message);
      const apply = 'cd "$(mktemp -d)"; git init -q; git -c user.name=B -c user.email=b@example.net am -q && cat file';
      expect((await host().server.run(apply, { input: message.raw })).stdout).toBe(LONG);
    });

    test("a bare CR becomes a line end, and never the end of the message", async () => {
      const message = await sentBy(`sendmail -i ${FRIEND}`, letter("", "1/2\r2/2\r.\r\nDone"));
      expect(bodyOf(message.raw)).toBe("1/2\n2/2\n.\nDone\n");
      expectFitAndSigned(message);
    });

    test("sendmail -t also sends to the addresses in its arguments", async () => {
      expect((await sentBy(`sendmail -i -t ${FRIEND}`, letter(`To: ${FRIEND}\n`))).rcptTo).toEqual([FRIEND]);
      expect((await sentBy(`sendmail -i -t ${FRIEND}`, letter("To: to@example.net\n"))).rcptTo).toHaveLength(2);
    });

    test.each([
      "-it",
      "-tif app@example.org",
      "-oi -N never -R hdrs -V id-1",
      "-Nsuccess,failure -Rfull",
      "-o7 -oem -om -B 8BITMIME -F -N -f app@example.org --",
    ])("sendmail takes Postfix's flags %s", async (flags) => {
      expect((await sentBy(`sendmail ${flags} ${FRIEND}`, letter())).rcptTo).toEqual([FRIEND]);
    });

    test("without -i, line ends may be mixed too, and a dot ends the message at once", async () => {
      const text = `To: ${FRIEND}\\r\\nX-A: b\\nSubject: $SUBJECT\\n\\nHello.\\n.\\n`;
      const message = await sentBy(
        `mkfifo /root/open; exec 3<>/root/open; printf "${text}" >&3; timeout 10 sendmail -t <&3`,
      );
      expect(bodyOf(message.raw)).toBe("Hello.\n");
    });

    test("sendmail passes on a large message whole, for any user and in any locale", async () => {
      const body = Array.from({ length: 40_000 }, (_, index) => `Line ${index} ${"x".repeat(40)}`).join("\n");
      const command = `LC_ALL=xx_XX setpriv --reuid www-data --regid www-data --clear-groups sendmail -i ${FRIEND} 2>/root/said`;
      expect(bodyOf((await sentBy(command, letter("", body))).raw) === `${body}\n`).toBe(true);
      expect((await host().server.run("cat /root/said")).stdout).toBe("");
    });

    test("sendmail is still Exim's for all else, and stays when Debian updates Exim", async () => {
      const { stdout } = await host().server.run("sendmail -bs", { input: "QUIT\r\n" });
      expect(stdout).toMatch(/^220 .*\r\n221 /);
      const diverted = await host().server.run("dpkg-divert --truename /usr/sbin/sendmail");
      expect(diverted.stdout).toBe("/usr/sbin/sendmail.distrib");
    });

    test("Bcc and Resent-Bcc are removed without -t too, and missing headers are added", async () => {
      const message = await sentBy(
        `sendmail ${FRIEND}`,
        letter("Bcc: hidden@example.net\nresent-bcc : hidden@example.net\n"),
      );
      expect(message.raw).not.toContain("hidden@");
      const bare = await sentBy(`sendmail ${FRIEND}`, "Subject: $SUBJECT\nContent-Length: 1\n\nHello.\n");
      const counts = ["from", "date", "message-id", "content-length"].map((name) => headersOf(bare.raw, name).length);
      expect(counts).toEqual([1, 1, 1, 0]);
      expectFitAndSigned(bare);
    });

    test("a message that the next server refuses comes back whole, though a line is long", async () => {
      const mark = randomUUID();
      await host().server.run("sendmail nobody@example.net", { input: `Subject: ${mark}\n\n${LONG}\n` });
      expect((await noticeWith(mark)).raw.replaceAll("=\r\n", "")).toContain(LONG);
    });

    test("so does one for an address that is none", async () => {
      const mark = randomUUID();
      await host().server.run("sendmail 'not an address'", {
        input: `Subject: ${mark} ${LONG}\n\nHello.\n`,
        reject: false,
      });
      expect(bodyOf((await noticeWith(mark)).raw)).toContain(LONG);
    });

    test("of a message above the size limit, the contact gets the start", async () => {
      const mark = randomUUID();
      const { exitCode } = await host().server.run(`(echo Subject: ${mark}; echo; seq 900000) | sendmail -i root`, {
        reject: false,
      });
      expect(exitCode).not.toBe(0);
      const { raw } = await noticeWith(mark);
      expect(raw).toMatch(/message too big.*\r\n1000\r\n.*The rest is left out/s);
      expect(raw.length).toBeLessThan(200_000);
    });

    test("an ordinary message starts no filter", async () => {
      const traced = async (body: string) => {
        const subject = randomUUID();
        const input = `Subject: ${subject}\n\n${body}\n`;
        const { stderr } = await host().server.run(`exim4 -odf -d-all+transport ${FRIEND}`, { input });
        await arrived(host(), subject);
        return stderr.includes("running as transport filter");
      };
      expect([await traced("x".repeat(998)), await traced("x".repeat(999))]).toEqual([false, true]);
    });

    test("if the filter fails, the message waits", async () => {
      const [filter, subject] = ["/etc/mailstead/exim/current/fit.pl", randomUUID()];
      const send = `mv ${filter} /root; sendmail -odf ${FRIEND}; mv /root/fit.pl ${filter}`;
      await host().server.run(send, { input: `Subject: ${subject}\n\n${LONG}\n` });
      expect(
        host()
          .receiver.messages()
          .filter((message) => message.subject === subject),
      ).toEqual([]);
      await host().server.run(`exim4 -Rf ${FRIEND}`);
      expectFitAndSigned(await arrived(host(), subject));
      await waitUntil("Exim is idle", async () => (await host().server.run("pgrep -cx exim4")).stdout === "1");
    });
  });
}
