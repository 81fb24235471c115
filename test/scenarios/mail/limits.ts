import { expect, test } from "vitest";
import type { Lab } from "../../lab/lab.ts";
import { converse, swaks } from "./clients.ts";
import { ANN } from "./settings.ts";

export const tightLimits = {
  messageSize: "100K",
  connections: 30,
  connectionsPerHost: 2,
  messagesPerConnection: 2,
  perLogin: { messagesPerHour: 2, recipientsPerHour: 3 },
  perHost: { messagesPerHour: 6 },
  queueRunners: 3,
  queueInterval: "7m",
  parallelDeliveries: 6,
  queueOnlyLoad: 200,
  queueRunLoad: 300,
  refuseLoad: 400,
  retry: [{ every: "5m", until: "1d" }],
  frozenExpiry: "2d",
};

export function keepsLimits(lab: () => Lab): void {
  test("a message above the size limit is refused", async () => {
    const [, , answer] = await converse(lab().outsider, lab().server.ipv4, [
      "EHLO a.example.net",
      "MAIL FROM:<> SIZE=200000",
      "QUIT",
    ]);
    expect(answer).toMatch(/^552/);
  });

  test("a connection carries only so many messages, and a host has only so many connections", async () => {
    const start = ["MAIL FROM:<>", "RSET"];
    const answers = await converse(lab().outsider, lab().server.ipv4, [
      "EHLO a.example.net",
      ...start,
      ...start,
      "MAIL FROM:<>",
    ]);
    expect(answers.slice(-3).map((answer) => answer.slice(0, 3))).toEqual(["250", "250", "421"]);
    const three = `for fd in 3 4 5; do eval "exec $fd<>/dev/tcp/${lab().server.ipv4}/25"; head -c 4 <&$fd; done`;
    expect((await lab().operator.run(three)).stdout).toBe("220 220 421 ");
  });

  test("a login has an hourly allowance of recipients and of messages", async () => {
    const send = async (to: string) => (await swaks(lab(), { to, from: ANN.user, login: ANN })).refusal;
    expect(await send("a@example.net,b@example.net")).toBe("");
    expect(await send("c@example.net,d@example.net")).toMatch(/^451 Too many recipients/);
    expect(await send("e@example.net")).toMatch(/^451 Too many messages/);
  });

  test("so has a host", async () => {
    const commands = ["EHLO a.example.net", "MAIL FROM:<>", "RCPT TO:<bob@example.com>", "QUIT"];
    const codes = [];
    for (let count = 0; count < 7; count += 1) {
      codes.push((await converse(lab().outsider, "2001:db8::10", commands))[3]?.slice(0, 3));
    }
    expect(codes).toEqual([...Array(6).fill("250"), "451"]);
  });

  test("Exim runs with the queue settings", async () => {
    const options =
      "queue_run_max remote_max_parallel queue_only_load deliver_queue_load_max smtp_load_reserve timeout_frozen_after";
    const { stdout } = await lab().server.run(`exim4 -n -bP ${options}; exim4 -brt example.net; pgrep -ax exim4`);
    expect(stdout).toMatch(/^3\n6\n200.0\n300.0\n400.0\n2d\n.*F,1d,5m;.*\n.* -q420s/);
  });
}
