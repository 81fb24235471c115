// The text that Pulumi stores for the dynamic provider, run as its SDK runs it.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { providerStub } from "../../components/dns/stub.ts";

const CHECKOUT = path.resolve(import.meta.dirname, "../..");

/** Stacks have this in their state, so it must go on working whatever `providerStub` comes to write. */
const STORED = `const load = require("node:module").createRequire(process.cwd() + "/");
const place = ["./components/dns/record-set-provider.ts","mailstead/dist/components/dns/record-set-provider.js"].find((place) => { try { return load.resolve(place); } catch {} });
if (!place) throw new Error("mailstead is not installed in " + process.cwd() + ". Run \`npm install\` there.");
exports.handler = () => load(place).provider;`;

function emptyFolder(): string {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-stub-")));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  return folder;
}

/** Deletes a resource that has nothing to undo, and returns the files that this loaded. */
async function deleteWith(stub: string, cwd: string): Promise<string> {
  const program = `
    require("node:module").registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) });
    const exports = {};
    new Function("require", "exports", process.env.STUB)(require, exports);
    exports.handler().delete("id", { version: 1, host: "route53", undo: '{"claims":[]}' });`;
  return (await execa(process.execPath, ["--eval", `{${program}}`], { cwd, env: { STUB: stub } })).stdout;
}

test("a checkout stores a text that names no machine, and that loads no adapter and no SDK", async () => {
  expect(providerStub(CHECKOUT)).toBe(STORED);
  const loaded = await deleteWith(STORED, CHECKOUT);
  expect(loaded).toContain("dns/hosts/record-set.ts");
  expect(loaded).not.toMatch(/hosts\/(cloudflare|route53|rfc2136)|@aws-sdk|@pulumi/);
});

test("a program that imports a checkout by its path finds it by a relative path, and still in the usual places", async () => {
  const program = path.join(emptyFolder(), "program");
  fs.mkdirSync(program);
  const stub = providerStub(program);
  expect(stub).not.toContain(`"${CHECKOUT}`);
  expect(await deleteWith(stub, program)).toContain("dns/hosts/record-set.ts");
  expect(await deleteWith(stub, CHECKOUT)).toContain("dns/hosts/record-set.ts");
});

test("without mailstead, the text says what to do", async () => {
  await expect(deleteWith(STORED, emptyFolder())).rejects.toThrow(/mailstead is not installed in \/.*npm install/);
});
