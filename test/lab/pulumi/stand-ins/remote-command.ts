// Runs one command as the command provider does: one exec request on a fresh connection, with no terminal or time limit.
import { once } from "node:events";
import type { Readable } from "node:stream";
import { promisify } from "node:util";
import type { Client, ClientChannel, ExecOptions } from "ssh2";
import { type Log, logFor } from "./engine-log.ts";
import { type Connection, dial } from "./ssh-dial.ts";

export interface CommandInputs {
  connection: Connection;
  create?: string;
  update?: string;
  delete?: string;
  stdin?: string;
  environment?: Record<string, string>;
  logging?: "stdout" | "stderr" | "stdoutAndStderr" | "none";
  addPreviousOutputInEnv?: boolean;
}

export interface CommandOutput {
  stdout: string;
  stderr: string;
}

const LONGEST_LOGGED_LINE_BYTES = 64 * 1024;

export async function runRemoteCommand(
  text: string,
  state: CommandInputs & CommandOutput,
  urn: string,
): Promise<CommandOutput> {
  const log = logFor(urn);
  const client = await dial(state.connection, log);
  try {
    const env = await acceptedEnvironment(client, state, log);
    const channel = await promisify<string, ExecOptions, ClientChannel>(client.exec).call(client, text, { env });
    const closed = once(channel, "close");

    const { logging = "stdoutAndStderr" } = state;
    const interleaved: Buffer[] = [];
    const logs = (stream: string) => (logging === stream || logging === "stdoutAndStderr" ? log : undefined);
    const streams = Promise.all([
      capture(channel, interleaved, logs("stdout")),
      capture(channel.stderr, interleaved, logs("stderr")),
    ]);
    channel.end(state.stdin ?? "");

    const [[stdout, stderr], [status, signal]] = await Promise.all([streams, closed]);
    if (status !== 0) {
      throw new Error(
        `${describeExit(status, signal)}: running ${JSON.stringify(text)}:\n${Buffer.concat(interleaved)}`,
      );
    }
    return { stdout, stderr };
  } finally {
    client.end();
  }
}

/** A refused variable of the user's is fatal. A refusal of the previous output only warns. */
async function acceptedEnvironment(client: Client, state: CommandInputs & CommandOutput, log: Log) {
  const refusal = (name: string) =>
    `Unable to set '${name}'. This only works if your SSH server is configured to accept these variables via AcceptEnv.`;

  const env = { ...state.environment };
  for (const [name, value] of Object.entries(env)) {
    if (await accepts(client, name, value)) continue;
    await log("error", refusal(name));
    throw new Error(`could not set environment variable "${name}": ssh: setenv failed`);
  }

  if (state.addPreviousOutputInEnv === false) return env;
  const previous = { PULUMI_COMMAND_STDOUT: state.stdout, PULUMI_COMMAND_STDERR: state.stderr };
  for (const [name, value] of Object.entries(previous)) {
    if (!value) continue;
    if (await accepts(client, name, value)) env[name] = value;
    else await log("warning", refusal(name));
  }
  return env;
}

/** ssh2 asks for the server's answer to an env request only when it opens an SFTP session. */
function accepts(client: Client, name: string, value: string): Promise<boolean> {
  const openSftp = client.sftp as unknown as (env: object, done: (error?: Error, sftp?: Client) => void) => void;
  return new Promise((resolve) => {
    openSftp.call(client, { [name]: value }, (error, sftp) => {
      sftp?.end();
      resolve(error?.message !== "Unable to set environment");
    });
  });
}

async function capture(stream: Readable, interleaved: Buffer[], log?: Log): Promise<string> {
  const chunks: Buffer[] = [];
  let logged = Promise.resolve();
  let unfinished = "";

  const logLine = (line: string) => {
    logged = logged.then(() => log?.("status", line));
  };
  await new Promise((resolve, reject) => {
    const decoder = new TextDecoder();
    stream.on("end", resolve).on("data", (chunk: Buffer) => {
      chunks.push(chunk);
      interleaved.push(chunk);
      if (!log) return;

      const lines = (unfinished + decoder.decode(chunk, { stream: true })).split("\n");
      if (lines.some((line) => Buffer.byteLength(line) >= LONGEST_LOGGED_LINE_BYTES)) {
        reject(new Error('A logged line is over 64 KiB, which hangs the real provider for good. Set logging: "none".'));
        return;
      }
      unfinished = lines.pop() ?? "";
      lines.forEach(logLine);
    });
  });

  if (unfinished) logLine(unfinished);
  await logged;
  return Buffer.concat(chunks).toString().replace(/\n$/, "");
}

function describeExit(status: number | null | undefined, signal: string | undefined): string {
  if (signal) return `Process exited from signal ${signal.replace(/^SIG/, "")}`;
  if (status == null) return "wait: remote command exited without exit status or exit signal";
  return `Process exited with status ${status}`;
}
