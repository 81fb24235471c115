// The command line, with a stack file and a DNS server on loopback.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import YAML from "yaml";
import { stackFile, written } from "../config/example.ts";
import { answerFrom, serve } from "../dns/name-server.ts";
import { GOOGLE, OURS, World } from "../dns/world.ts";
import { mailstead, spawnMailstead } from "./mailstead.ts";

async function configFor(world: World, domain = {}) {
  const { port } = await serve(answerFrom(world));
  const folder = mkdtempSync(`${tmpdir()}/mailstead-test-`);
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const settings = written([{ name: "example.com", ...domain }], { resolvers: [`127.0.0.1:${port}`] });
  writeFileSync(`${folder}/stack.yaml`, YAML.stringify(stackFile(settings)));
  return ["--config", `${folder}/stack.yaml`];
}

test("plan needs only the file and DNS, also for a Cloud DNS domain", async () => {
  const config = await configFor(new World(GOOGLE), { dns: "gcp" });
  const { exitCode, stdout, stderr } = await spawnMailstead(["plan", "--json", ...config]);
  expect([exitCode, stderr]).toEqual([0, ""]);
  const [domain] = JSON.parse(stdout).domains;
  expect(domain).toMatchObject({
    name: "example.com",
    mtaStsPolicy: expect.stringContaining("mx: smtp.google.com\r\n"),
    findings: [],
  });
  expect(domain.records.find(({ name }) => name === "example.com")).toMatchObject({
    type: "TXT",
    ttl: 300,
    action: "change",
    values: [`v=spf1 ${OURS} include:_spf.google.com ~all`, "google-site-verification=abc"],
  });
});

test("an unsafe plan is printed too, with status 1", async () => {
  const world = new World(GOOGLE);
  world.failing.add("example.com TXT");
  const config = await configFor(world);
  const json = await mailstead(["plan", "--json", ...config]);
  const text = await spawnMailstead(["plan", ...config]);
  expect([json.exitCode, text.exitCode]).toEqual([1, 1]);
  expect(JSON.parse(json.stdout).domains[0].findings).toMatchObject([
    { level: "error", message: expect.stringContaining("SERVFAIL") },
  ]);
  expect(text.stdout).toMatch(/add +A +mail.example.com\n +\+ 192.0.2.10[\s\S]*Error: DNS gave no answer/);
});

test("checklist prints the format that is asked for, spelled for the registrar", async () => {
  const config = await configFor(new World(GOOGLE));
  const printed = async (...flags: string[]) => (await mailstead(["checklist", ...flags, ...config])).stdout;
  const outputs = [
    await printed("--format", "html"),
    await printed("--format", "bind"),
    await printed("--json", "--for", "route53"),
  ];
  expect(outputs).toEqual([
    expect.stringMatching(/^<!doctype html>/),
    expect.stringContaining("mail.example.com. 300 IN A 192.0.2.10"),
    expect.stringContaining(String.raw`"value": "\"v=spf1 ${OURS} -all\""`),
  ]);
});

test.each([
  [["plan", "--config", "/no/such/file.yaml"], "There is no such file"],
  [["plan", "--jsno"], "unknown option"],
  [["plan"], "The pulumi command is not installed"],
  [["checklist", "--format", "pdf"], "Allowed choices are text, markdown, bind, json, csv, html"],
  [["test-mail", "$(reboot)"], "is not a plain mail address"],
  [["destroy"], "Add --yes"],
])("%j is bad usage", async (args, message) => {
  expect(await mailstead(args)).toMatchObject({ exitCode: 2, stdout: "", stderr: expect.stringContaining(message) });
});
