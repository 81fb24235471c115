import { setTimeout as pause } from "node:timers/promises";

/** Time passes only when somebody sleeps, and then at once. */
export function fakeClock() {
  const start = Date.UTC(2030, 0, 1);
  let now = start;
  return {
    now: () => now,
    seconds: () => (now - start) / 1000,
    async sleep(duration: number) {
      const end = now + duration;
      await pause(1);
      now = Math.max(now, end);
    },
  };
}
