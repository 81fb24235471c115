// Every step of a change is safe: see "The model test" in docs/contributing.md.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { cloudHistory, history, hostedHistory, live } from "./histories.ts";

const seed = Number(process.env.MODEL_SEED ?? 8461);
const numRuns = Number(process.env.MODEL_RUNS ?? 2000);
/** A history takes about 7 ms, on a machine that does nothing else. */
const timeout = 60_000 + numRuns * 100;

test("no history stops mail that flowed, or harms a record of the owner's", { timeout }, async () => {
  const endings: string[] = [];
  await fc.assert(
    fc.asyncProperty(history, async (chosen) => void endings.push(await live(chosen))),
    { seed, numRuns },
  );

  // Refusing every destroy would be safe too.
  for (const ending of ["at rest", "destroyed", "told to wait"]) {
    expect(endings.filter((other) => other === ending).length, ending).toBeGreaterThan(numRuns / 50);
  }
});

test("nor does one at Cloudflare, Route 53 or an RFC 2136 server", { timeout }, async () => {
  const endings: string[] = [];
  await fc.assert(
    fc.asyncProperty(hostedHistory, async (chosen) => void endings.push(await live(chosen))),
    { seed, numRuns: numRuns / 4 },
  );
  expect(new Set(endings)).toEqual(new Set(["at rest", "destroyed", "plainly destroyed", "told to wait", "under way"]));
});

test("nor does one that goes between manual DNS and Cloud DNS", { timeout }, async () => {
  const endings: string[] = [];
  await fc.assert(
    fc.asyncProperty(cloudHistory, async (chosen) => void endings.push(await live(chosen))),
    { seed, numRuns: numRuns / 4 },
  );
  expect(new Set(endings)).toEqual(new Set(["at rest", "destroyed", "told to wait", "under way"]));
});
