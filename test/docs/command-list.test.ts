import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { mailstead } from "../cli/mailstead.ts";
import { firstColumn, readPage, section } from "./pages.ts";

const page = readPage("docs/commands.md");

/** Every command under `words` that has no subcommands, from the real `--help`. */
async function commandsUnder(...words: string[]): Promise<string[]> {
  const { stdout, exitCode } = await mailstead([...words, "--help"]);
  expect(exitCode).toBe(0);
  const names = /\n(?!Arguments|Options)[A-Z][^\n:]*:\n([\s\S]*)/.exec(stdout)?.[1].match(/(?<=^ {2})[a-z-]+/gm);
  if (!names) return [words.join(" ")];

  const commands: string[] = [];
  for (const name of names) if (name !== "help") commands.push(...(await commandsUnder(...words, name)));
  return commands;
}

const withoutArguments = (usage: string) => usage.replace(/ [^a-z].*/, "");

test("the manual lists exactly the commands that there are", async () => {
  const all = firstColumn(section(page, "All commands")).filter((usage) => usage !== "queue");
  const ofQueue = firstColumn(section(page, "queue")).filter((usage) => !usage.startsWith("--"));
  const documented = [...all, ...ofQueue.map((usage) => `queue ${usage}`)].map(withoutArguments);
  expect(documented.sort()).toEqual((await commandsUnder()).sort());
});

test("--help puts every command under a job, and --version is the package's", async () => {
  const { stdout } = await mailstead(["--help"]);
  expect(stdout).not.toContain("Commands:");
  expect(stdout).toMatch(/^Set up:\n {2}init [\s\S]*^See that it works:\n {2}check /m);
  const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
  expect(await mailstead(["--version"])).toMatchObject({ exitCode: 0, stdout: version });
});
