// What makes a server that only sends fast, and the bounds on it. Nothing here is timed.
import { expect, test } from "vitest";
import type { Lab } from "../../lab/lab.ts";
import { waitUntil } from "../../lab/wait.ts";
import { arrived, converse, logged, publish } from "./clients.ts";

const CONFIG = "/etc/mailstead/exim/current/exim.conf";

/** Sends them on one connection, and returns their subjects. */
async function sendSeries(lab: Lab, name: string, count: number, to = "friend@example.net"): Promise<string[]> {
  const subjects = Array.from({ length: count }, (_, index) => `${name} ${index}`);
  const commands = subjects.flatMap((subject) => [
    "MAIL FROM:<app@example.com>",
    `RCPT TO:<${to}>`,
    "DATA",
    `From: app@example.com\r\nSubject: ${subject}\r\n\r\nHello.\r\n.`,
  ]);
  const answers = await converse(lab.server, "127.0.0.1", ["EHLO app.example.com", ...commands, "QUIT"]);
  expect(answers.filter((answer) => answer.startsWith("250 OK id="))).toHaveLength(count);
  return subjects;
}

export function pacesDeliveries(lab: () => Lab): void {
  const output = async (command: string) => (await lab().server.run(command, { reject: false })).stdout;
  const leftToQueueRun = async () => Number(await output("grep -c 'queued by ACL' /var/log/exim4/mainlog"));

  test("every message of a long connection leaves at once, signed, with no authority loaded", async () => {
    for (const subject of await sendSeries(lab(), "series", 15)) {
      expect(await arrived(lab(), subject)).toMatchObject({ tls: true, dkim: [{ result: "pass" }] });
    }
    expect(await logged(lab(), "=> friend@example.net")).not.toContain("CV=yes");
  });

  test("a connection that is older than the configuration leaves its mail to a queue run", async () => {
    const before = await leftToQueueRun();
    await lab().server.run(
      `cp ${CONFIG} /run/exim.conf && sed 's/^CONFIG_ID.*/CONFIG_ID = 1/' /run/exim.conf >${CONFIG}`,
    );
    const [subject = ""] = await sendSeries(lab(), "stale", 1).finally(() => output(`cat /run/exim.conf >${CONFIG}`));
    expect(await leftToQueueRun()).toBe(before + 1);
    await lab().server.run("exim4 -q");
    expect((await arrived(lab(), subject)).dmarc).toBe("pass");
  });

  test("deliveries are forks of the daemon, and while too many hang, a long connection's mail is queued", async () => {
    const to = "friend@silent.lab.test";
    await publish(lab(), "silent.lab.test", "A", "192.0.2.66");
    const { stdout: listener } = await lab().outsider.run("nc -dkl 25 >/dev/null 2>&1 & echo $!");
    const before = await leftToQueueRun();
    try {
      await Promise.all(Array.from({ length: 13 }, () => sendSeries(lab(), "hanging", 10, to)));
      await waitUntil("the deliveries hang", async () => Number(await output("pgrep -cx exim4")) > 260);
      expect(await output("ps -C exim4 -o user:16=,args= | sort -u")).toMatch(/^Debian-exim .* -bd[^\n]*$/);
      await sendSeries(lab(), "excess", 12, to);
      expect(await leftToQueueRun()).toBe(before + 2);
    } finally {
      await lab().outsider.run(`kill ${listener}`);
    }
    await waitUntil("the deliveries give up", async () => (await output("pgrep -cx exim4")) === "1");
    expect(await output(`exipick -i '$recipients eq ${to}' | xargs exim4 -Mrm | wc -l`)).toBe("142");
  });
}
