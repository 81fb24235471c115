import { spawnSync } from "node:child_process";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { installInput } from "../../host/release.ts";
import { scriptInput, shellCommand } from "../../host/script.ts";

const run = (input: string) => spawnSync("sh", ["-c", shellCommand("root")], { input, encoding: "utf8" });

/** A script of our own in place of those in host/scripts/. */
const withBody = (input: string, body: string) => input.replace(/\}$/, () => `${body}\n}`);

test("arguments and data reach a script as they are, whatever is in them", async () => {
  const text = fc.string({ unit: fc.constantFrom("$(id)", "`", "'", '"', "\\", "\n", " ", "*", ";", "}", "é", "-n") });
  await fc.assert(
    fc.property(fc.array(text, { minLength: 1, maxLength: 4 }), text, (args, data) => {
      const { stdout } = run(withBody(scriptInput([], args, Buffer.from(data)), "printf '%s\\0' \"$@\"; payload"));
      expect(stdout.split("\0")).toEqual([...args, data]);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test("input that is cut short runs nothing", () => {
  const input = withBody(scriptInput([], []), "echo first\necho second");
  expect(run(input).stdout).toBe("first\nsecond\n");
  expect(run(input.slice(0, -5))).toMatchObject({ status: 2, stdout: "" });
});

test("the same release always gives the same input", async () => {
  const release = (content: string) => ({
    service: "x",
    packages: [],
    files: [{ path: `keys/${"d".repeat(200)}`, content }],
  });
  expect(await installInput(release("a"))).toBe(await installInput(release("a")));
  expect(await installInput(release("a"))).not.toBe(await installInput(release("b")));
});
