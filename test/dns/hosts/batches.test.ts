import { expect, onTestFinished, test, vi } from "vitest";
import { inBatches } from "../../../dns/hosts/batches.ts";
import { Patience } from "../../../dns/hosts/retries.ts";
import { change } from "./change.ts";

test("late in a run, sets that arrive far apart share their calls, and no write lags behind its read", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const sleep = (duration: number) => new Promise((resolve) => setTimeout(resolve, duration));
  const writes = [];
  let readAt = 0;
  const api = {
    async readOne() {
      readAt = Date.now();
    },
    async readSmallZone() {
      readAt = Date.now();
      return [];
    },
    write: async (_, changes) => void writes.push({ sets: changes.length, lag: Date.now() - readAt }),
  };
  const host = inBatches(api, new Patience(() => {}, { now: () => Date.now(), sleep }));

  const done = Array.from({ length: 70 }, async (_, n) => {
    await sleep(n * 400);
    await change(host, { id: "1", dnsName: "example.com" }, `h${n}.example.com A`, { rrdatas: ["192.0.2.10"] });
  });
  await vi.runAllTimersAsync();
  await Promise.all(done);

  expect(writes.map(({ sets }) => sets)).toEqual([...Array(60).fill(1), 10]);
  expect(Math.max(...writes.map(({ lag }) => lag))).toBeLessThanOrEqual(100);
});
