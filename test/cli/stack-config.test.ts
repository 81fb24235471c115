import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { settingsIn } from "../../cli/stack-config.ts";
import { written } from "../config/example.ts";

test("a command refuses a setting outside config:, as a preview does", () => {
  const [before, folder] = [process.cwd(), fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-project-"))];
  onTestFinished(() => {
    process.chdir(before);
    fs.rmSync(folder, { recursive: true });
  });
  process.chdir(folder);
  const entries = Object.entries(written()).map(([key, value]) => [
    `mailstead:${key}`,
    { value: typeof value === "string" ? value : JSON.stringify(value) },
  ]);
  const config = Object.fromEntries(entries);

  fs.writeFileSync("Pulumi.prod.yaml", "config: {}\n");
  expect(settingsIn(config, "prod").contact).toBe("ops@example.com");
  fs.appendFileSync("Pulumi.prod.yaml", "mailstead:securityUpdates: false\n");
  expect(() => settingsIn(config, "prod")).toThrow('mailstead:securityUpdates: is outside "config:"');
});
