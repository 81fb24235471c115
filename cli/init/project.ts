// The Pulumi project in the current folder, and the stack file that `init` and `import` write into it.
import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { parseDocument } from "yaml";
import { ExplainedError } from "../../config/messages.ts";
import type { NameServer } from "../../config/schema/settings.ts";
import { templatesIn } from "../../host/templates.ts";
import { askPulumi } from "../pulumi.ts";
import { UsageError } from "../usage.ts";
import { checkVacant, type Draft, type DraftedFile, draftFile, type Examples } from "./stack-draft.ts";

const templates = templatesIn(new URL("templates/", import.meta.url));
const PROGRAM = "index.mjs";

export interface Project {
  stack: string;
  file: string;
  /** The DNS servers that the stack file names already. */
  resolvers: NameServer[];
  /** Files that the folder lacks to be a Pulumi project. */
  missing: string[];
}

function textOf(file: string): string {
  return fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "";
}

function explainDiskFailure(failure: NodeJS.ErrnoException): never {
  if (!failure.syscall) throw failure;
  throw new ExplainedError(`The folder ${process.cwd()} cannot take the stack file: ${failure.message}`);
}

async function findProject(named?: string): Promise<Project> {
  const extension = ["yaml", "yml"].find((candidate) => fs.existsSync(`Pulumi.${candidate}`));
  const missing = extension ? [] : [PROGRAM, "Pulumi.yaml"].filter((name) => textOf(name) !== templates.text(name));
  const taken = [...missing, ...(extension ? [] : ["Pulumi.json"])].find((name) => fs.existsSync(name));
  if (taken) throw new UsageError(`This folder has a ${taken} of its own, and no Pulumi.yaml. Use an empty folder.`);

  const stack = named ?? ((extension && (await askPulumi(["stack", "--show-name"]).catch(() => ""))) || "prod");
  const folder = extension && parseDocument(textOf(`Pulumi.${extension}`)).get("stackConfigDir");
  const file = path.join(String(folder ?? ""), `Pulumi.${stack.split("/").at(-1)}.${extension ?? "yaml"}`);
  return { stack, file, missing, resolvers: checkVacant(textOf(file), file) };
}

/** Fails before any question is asked if something of the user's is in the way. */
export const openProject = (stack?: string): Promise<Project> => findProject(stack).catch(explainDiskFailure);

function headingFor(file: string, subcommand: string): string[] {
  const schema = ["mailstead.schema.json", "node_modules/mailstead/mailstead.schema.json"].find(fs.existsSync);
  return [
    ...(schema ? [`yaml-language-server: $schema=${path.relative(path.dirname(file), schema)}`] : []),
    `Written by \`mailstead ${subcommand}\`, and yours to edit. mailstead's docs/configuration.md lists every setting.`,
  ];
}

/** The value travels on standard input, as a command line shows in the process list. */
async function encrypt(stack: string, file: string, key: string, value: string): Promise<void> {
  const args = ["config", "set", "--secret", "--path", key, "--config-file", file, "--stack", stack];
  const { failed, stderr } = await execa("pulumi", [...args, "--non-interactive"], { input: value, reject: false });
  if (failed) throw new UsageError(`Pulumi could not encrypt ${key}, so no settings were written:\n${stderr}`);
}

async function write(project: Project, subcommand: string, draft: Draft, examples?: Examples): Promise<DraftedFile> {
  const { stack, file, missing } = project;
  const compose = (): DraftedFile => draftFile(textOf(file), file, headingFor(file, subcommand), draft, examples);
  const known = [...compose().secrets].flatMap(([key, { text }]) => (text === undefined ? [] : { key, text }));

  for (const name of missing) fs.writeFileSync(name, templates.text(name), { flag: "wx" });
  // Only a stack can encrypt. Making one puts its salt into the file, which is therefore read again.
  if (known.length > 0) await askPulumi(["stack", "select", "--create"], stack);
  const drafted = compose();

  fs.mkdirSync(path.dirname(file), { recursive: true });
  const target = fs.existsSync(file) ? fs.realpathSync(file) : file;
  const staged = `${target}.${process.pid}.yaml`;
  try {
    fs.writeFileSync(staged, drafted.text, { mode: fs.statSync(target, { throwIfNoEntry: false })?.mode });
    for (const { key, text } of known) await encrypt(stack, staged, key, text);
    fs.renameSync(staged, target);
  } finally {
    fs.rmSync(staged, { force: true });
  }
  return drafted;
}

/** The stack file gets all of the draft, with its secrets encrypted, or none of it. */
export function writeStack(
  project: Project,
  subcommand: string,
  draft: Draft,
  examples?: Examples,
): Promise<DraftedFile> {
  return write(project, subcommand, draft, examples).catch(explainDiskFailure);
}
