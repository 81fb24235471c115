// Cloudflare allows a user 1,200 calls in five minutes, and blocks all calls for five minutes after one more. A `pulumi up`
// calls from three processes (the preview, the program and the provider), so they count their calls in one file.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { PassingError, type Patience } from "./retries.ts";

export const PERIOD = 5 * 60_000;

/** Reads stop first, so that a write need not wait while what it has read goes stale. The rest is for the dashboard. */
const ALLOWED = { read: 1050, write: 1150 };
/** Cloudflare's own count takes in other machines too. Reads stop when it has no more than this left. */
const RESERVE = 50;

const REASON = "Keeping within Cloudflare's limit of 1,200 calls in five minutes";

export class CallBudget {
  readonly #file: string;
  readonly #patience: Patience;
  /** For when the file cannot be used. */
  #ownCalls: number[] = [];
  #readsResumeAt = 0;

  constructor(env: NodeJS.ProcessEnv, patience: Patience) {
    this.#file = path.join(env.XDG_CACHE_HOME || path.join(os.homedir(), ".cache"), "mailstead", "cloudflare-calls");
    this.#patience = patience;
  }

  async spendOnRead(): Promise<void> {
    for (;;) {
      const wait = Math.max(this.#timeUntilFewerThan(ALLOWED.read), this.#readsResumeAt - this.#now());
      if (wait <= 0) return this.#count();
      await this.#patience.wait(wait, REASON);
    }
  }

  /** Does not wait, because the caller must read again afterwards. */
  spendOnWrite(): void {
    const wait = this.#timeUntilFewerThan(ALLOWED.write);
    if (wait > 0) throw new PassingError(REASON, wait);
    this.#count();
  }

  /** @param header Says what remains, and in how many seconds there is more: `"default";r=50;t=30`. */
  heed(header: string | null): void {
    const limit = header?.split(",").find((item) => item.includes('"default"')) ?? "";
    const [remaining, seconds] = [/;\s*r=(\d+)/, /;\s*t=(\d+)/].map((pattern) => Number(pattern.exec(limit)?.[1]));
    if (Number(remaining) <= RESERVE) this.pause(Number(seconds) * 1000 || PERIOD);
  }

  pause(duration: number): void {
    this.#readsResumeAt = Math.max(this.#readsResumeAt, this.#now() + Math.min(duration, PERIOD));
  }

  #now(): number {
    return this.#patience.clock.now();
  }

  #timeUntilFewerThan(allowed: number): number {
    const shared = this.#recent(this.#readFile());
    this.#ownCalls = this.#recent(this.#ownCalls);
    const calls = shared.length > this.#ownCalls.length ? shared : this.#ownCalls;
    const mustExpire = calls.at(-allowed);
    return mustExpire === undefined ? 0 : mustExpire + PERIOD - this.#now();
  }

  #recent(times: number[]): number[] {
    const now = this.#now();
    return times.filter((time) => time > now - PERIOD && time <= now);
  }

  #readFile(): number[] {
    try {
      return fs.readFileSync(this.#file, "utf8").split("\n").filter(Boolean).map(Number);
    } catch {
      return [];
    }
  }

  #count(): void {
    this.#ownCalls.push(this.#now());
    const stored = this.#readFile();
    const recent = this.#recent(stored);
    try {
      fs.mkdirSync(path.dirname(this.#file), { recursive: true });
      // Only appending is safe beside another process, so the file is rewritten rarely.
      if (stored.length - recent.length > ALLOWED.write) fs.writeFileSync(this.#file, `${recent.join("\n")}\n`);
      fs.appendFileSync(this.#file, `${this.#now()}\n`);
    } catch {
      // This process then goes by its own count, and by Cloudflare's.
    }
  }
}
