import { execa } from "execa";
import { expect, test } from "vitest";
import { figure } from "./figures.ts";
import { watchMemory } from "./pulumi/memory.ts";
import { asTable, resultOf } from "./report.ts";

const PARTS = [
  { name: "Pulumi CLI", real: true },
  { name: "gcp provider", real: false },
];

test("a target bounds the ratio of the medians, or the value where there is no baseline", () => {
  const baseline = { what: "theirs", runs: [2, 100, 1] };
  const figures = [
    figure({ what: "slow", unit: "s", runs: [3, 9, 1], target: { atMost: 1.25 } }, baseline),
    figure({ what: "fast", unit: "/s", runs: [3], target: { atLeast: 1.5 } }, baseline),
    figure({ what: "large", unit: "MB", runs: [2400.4], target: { atMost: 2000 } }),
    figure({ what: "plain", unit: "s", runs: [1, 2] }),
  ].map((each) => resultOf(each, PARTS));

  const lines = asTable({ hardware: "a toaster", rounds: 3, figures }).split("\n");
  expect(lines.slice(1).map((line) => line.split(/ {2,}/).join("|"))).toEqual([
    "slow|3 s|2 s, theirs|1.50|≤ 1.25 MISSED|CLI",
    "fast|3 /s|2 /s, theirs|1.50|≥ 1.5 met|CLI",
    "large|2400 MB|≤ 2000 MISSED|CLI",
    "plain|1.5 s|CLI",
    "",
    "Rounds: 3, alternating. Stand-ins: gcp provider.",
    "Hardware: a toaster.",
  ]);
});

test.runIf(process.platform === "linux")(
  "peak memory adds up the processes below the one that is watched",
  async () => {
    // Each says when it is full, and holds on until the last has been seen.
    const hold = `"$0" -e 'kept = Buffer.alloc(2e8, 1); console.log(); process.stdin.resume()'`;
    const running = execa("bash", ["-c", `${hold} <&0 & (${hold}; true); wait`, process.execPath]);
    const peak = watchMemory(running);
    let full = 0;
    for await (const _ of running) if (++full === 2) setTimeout(() => running.stdin.end(), 500);
    expect(await peak).toBeGreaterThan(4e8);
    expect(await peak).toBeLessThan(6e8);
  },
);
