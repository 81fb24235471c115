// Waiting for a DNS host: for its rate limit, and for errors that pass.
import { setTimeout as sleep } from "node:timers/promises";
import { ExplainedError } from "../../config/messages.ts";

/** In milliseconds. */
export interface Clock {
  now(): number;
  sleep(duration: number): Promise<unknown>;
}

export const REAL_CLOCK: Clock = { now: Date.now, sleep };

/** The same call may well succeed later. Its message is a clause: "Cloudflare answered with status 502". */
export class PassingError extends Error {
  /** In milliseconds, if the host has said. */
  readonly wait?: number;

  constructor(message: string, wait?: number) {
    super(message);
    this.wait = wait;
  }
}

const MOST_ATTEMPTS = 7;
/** Lets a call sit out two of Cloudflare's blocks. */
const LONGEST_TOTAL_WAIT = 11 * 60_000;
const REMINDER_INTERVAL = 30_000;

/** Waits on behalf of all of an adapter's calls, and tells the user why without repeating itself. */
export class Patience {
  readonly clock: Clock;
  readonly #progress: (message: string) => void;
  #last = { reason: "", time: 0 };

  constructor(progress: (message: string) => void, clock: Clock) {
    this.clock = clock;
    this.#progress = progress;
  }

  async wait(duration: number, reason: string): Promise<void> {
    const end = this.clock.now() + duration;
    for (let left = duration; left > 0; left = Math.min(left - REMINDER_INTERVAL, end - this.clock.now())) {
      const time = this.clock.now();
      if (reason !== this.#last.reason || time - this.#last.time >= REMINDER_INTERVAL) {
        this.#last = { reason, time };
        this.#progress(`${reason}. Going on in ${Math.ceil(left / 1000)} s.`);
      }
      await this.clock.sleep(Math.min(left, REMINDER_INTERVAL));
    }
  }

  /**
   * Calls `attempt` again after each `PassingError`, for about a minute unless the host asks for longer.
   * @param what Follows "Could not": "read the zone example.com".
   */
  async retry<Result>(what: string, attempt: () => Promise<Result>): Promise<Result> {
    let waited = 0;
    for (let attempts = 1; ; attempts++) {
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof PassingError)) throw error;
        const duration = error.wait ?? 1000 * 2 ** (attempts - 1);
        waited += duration;
        if (attempts === MOST_ATTEMPTS || waited > LONGEST_TOTAL_WAIT) {
          throw new ExplainedError(`Could not ${what}: ${error.message}.\nRun the command again later.`);
        }
        await this.wait(duration, error.message);
      }
    }
  }
}
