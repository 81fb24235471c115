import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readPage } from "./pages.ts";

test.each([
  ["README.md", "first-preview"],
  ["docs/previews.md", "changed-record"],
])("the preview in %s is what Pulumi printed in the lab", (file, snapshot) => {
  const printed = readFileSync(new URL(`../scenarios/output/${snapshot}.txt`, import.meta.url), "utf8");
  const example = readPage(file).blocks.find(({ code }) => code.includes("DNS records that up writes"));
  for (const part of example.code.split("…\n")) expect(printed).toContain(part);
});
