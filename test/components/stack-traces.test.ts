// The SDK's function names are all that components/stack-traces.ts goes by, so this fails if they change.
import { debuggablePromise } from "@pulumi/pulumi/runtime/debuggable.js";
import { getStackTrace } from "@pulumi/pulumi/runtime/stackTrace.js";
import { expect, test } from "vitest";
import { withoutSourcePositions } from "../../components/stack-traces.ts";

test("the SDK keeps no trace for a promise", async () => {
  const promise = Promise.resolve();
  await debuggablePromise(promise, "test");
  expect(promise._debugStackTrace).toBe("");
});

test("only our own resources go without source positions", () => {
  expect(withoutSourcePositions(() => getStackTrace(0))).toEqual([]);
  expect(getStackTrace(0).length).toBeGreaterThan(0);
});

test("a failure keeps its trace", () => {
  expect(withoutSourcePositions(() => new Error("failed").stack)).toMatch(/^Error: failed\n.*stack-traces\.test\.ts/);
  expect(withoutSourcePositions(() => new Error().stack)).toContain("stack-traces.test.ts");
});
