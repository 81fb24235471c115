// Scripts over a real SSH connection on loopback, to a login shell that first runs a start-up file.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import ssh2 from "ssh2";
import { expect, onTestFinished, test } from "vitest";
import { withSsh } from "../../host/ssh/session.ts";
import { hostKeyOf } from "../cli/newcomer.ts";
import { HOST, settingsFor } from "../config/example.ts";

async function hostWith(startUp: string, shell = "bash") {
  const { privateKey, key } = hostKeyOf("ed25519");
  const server = new ssh2.Server({ hostKeys: [privateKey] }, (client) => {
    client.on("error", () => {}).on("authentication", (attempt) => attempt.accept());
    client.on("session", (open) =>
      open().on("exec", async (accept, _, { command }) => {
        const channel = accept();
        const child = spawn(shell, ["-c", `${startUp}\n${command}`]);
        channel.pipe(child.stdin).on("error", () => {});
        child.stdout.pipe(channel, { end: false });
        child.stderr.pipe(channel.stderr, { end: false });
        const [status] = await once(child, "close");
        channel.exit(status);
        channel.end();
      }),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const host = { ...HOST, address: "127.0.0.1", port: server.address().port, hostKey: key, privateKey };
  return settingsFor(undefined, { hosts: [host] }).hosts[0];
}

const SCRIPT = "printf '[1]'; printf remark >&2; exit 3";

test.each([
  ["a greeting", "echo Welcome", "bash"],
  ["a greeting with no line end", "printf Welcome", "bash"],
  ["a long one in colour", String.raw`yes "$(printf '\033[1mWelcome\036')" | head -n 30000`, "bash"],
  ["sudo's complaint", "echo 'sudo: unable to resolve host vps: Name or service not known' >&2", "bash"],
  ["a locale warning", "echo 'bash: warning: setlocale: LC_ALL: cannot change locale' >&2", "bash"],
  ["a farewell", "trap 'echo Bye; echo Bye >&2' EXIT", "bash"],
  ["a shell that is not bash", "echo Welcome", "dash"],
])("%s reaches neither collected nor streamed output", async (_, startUp, shell) => {
  await withSsh(await hostWith(startUp, shell), async (session) => {
    expect(await session.run(SCRIPT)).toMatchObject({ status: 3, stdout: "[1]", stderr: "remark" });

    const streamTo = { stdout: new PassThrough(), stderr: new PassThrough() };
    await session.run(SCRIPT, { streamTo });
    expect(await Promise.all(Object.values(streamTo).map((stream) => text(stream.end())))).toEqual(["[1]", "remark"]);
  });
});

test.each([
  ["refuses root", `echo 'Please login as the user "debian".'; exit 142`, 'Please login as the user "debian".'],
  ["ends quietly", "exit 0", "It printed nothing."],
  ["reads the input", "echo 'Press enter'; cat >/dev/null", "Press enter"],
])("a login that %s is named, and not taken for an empty answer", async (_, startUp, said) => {
  const running = withSsh(await hostWith(startUp), (session) => session.run("true"));
  await expect(running).rejects.toThrow("The login of root on 127.0.0.1 did not run the command.");
  await expect(running).rejects.toThrow(said);
});
