// Running a command on one of the lab's hosts.
import { execa } from "execa";

/** An argument list, or one line for bash. */
export type Command = string[] | string;

export interface RunOptions {
  input?: string | Uint8Array;
  env?: Record<string, string>;
  /** Whether a failure throws. Default: true. */
  reject?: boolean;
  /** The time limit, past which the command is ended and `exitCode` is 124. Default: 240. */
  seconds?: number;
}

/** As in execa, the output has no final newline. */
export interface RunResult {
  stdout: string;
  stderr: string;
  all: string;
  exitCode: number;
}

export interface Host {
  run(command: Command, options?: RunOptions): Promise<RunResult>;
}

/** The way onto a host: the words to put before a command, and the whole environment it gets. */
export interface Entrance {
  prefix: string[];
  env: Record<string, string>;
}

const TIMED_OUT = 124;

/** `entrance` is asked for each command, because a server's changes when it reboots. */
export function createHost(name: string, entrance: () => Entrance): Host {
  return {
    async run(command, { input = "", env, reject = true, seconds = 240 } = {}) {
      const way = entrance();
      const words = typeof command === "string" ? ["bash", "-c", command] : command;
      // The limit is set inside, as a signal to nsenter would not reach the command.
      const [file = "", ...args] = [...way.prefix, "timeout", "--kill-after=5", String(seconds), ...words];
      const result = await execa(file, args, {
        env: { ...way.env, ...env },
        extendEnv: false,
        input,
        all: true,
        reject: false,
        // For a command that left a child behind with its output open.
        timeout: (seconds + 10) * 1000,
      });

      const { stdout, stderr, all } = result;
      const exitCode = result.timedOut ? TIMED_OUT : (result.exitCode ?? 128);
      if (reject && exitCode !== 0) {
        const how = exitCode === TIMED_OUT ? `ran out of time (${seconds} s)` : `failed with status ${exitCode}`;
        throw new Error(`On ${name}, \`${[command].flat().join(" ")}\` ${how}:\n${all || result.shortMessage}`);
      }
      return { stdout, stderr, all, exitCode };
    },
  };
}
