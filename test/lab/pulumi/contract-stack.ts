// Drives contract-program.ts through the real CLI, and reports what the engine did with each resource.
import { copyFile, mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import path from "node:path";
import type { EngineEvent } from "@pulumi/pulumi/automation/index.js";
import type { Lab } from "../lab.ts";
import type { Declared } from "./contract-program.ts";

export type Resources = NonNullable<Declared["resources"]>;

// biome-ignore lint/suspicious/noExplicitAny: the tests say what shape they expect
type Outputs = Record<string, any>;

/** Everything is keyed by resource name. The stack's own is `stack`. */
export interface Run {
  succeeded: boolean;
  steps: Record<string, string[]>;
  /** Errors and warnings. */
  problems: Record<string, string>;
  /** As the engine shows them: secrets masked, unknowns as a sentinel. */
  outputs: Record<string, Outputs>;
}

export type ContractStack = Awaited<ReturnType<typeof createStack>>;

export async function createStack(lab: Lab, project: string, config: Record<string, string> = {}) {
  const folder = path.join(lab.dir, "contracts", project);
  const file = (name: string) => path.join(folder, name);
  const runtime = { name: "nodejs", options: { typescript: false } };

  await mkdir(folder, { recursive: true });
  await symlink(path.resolve(import.meta.dirname, "../../../node_modules"), file("node_modules"));
  await copyFile(path.join(import.meta.dirname, "contract-program.ts"), file("index.ts"));
  await writeFile(file("package.json"), JSON.stringify({ type: "module" }));
  await writeFile(file("Pulumi.yaml"), JSON.stringify({ name: project, main: "index.ts", runtime }));
  await writeFile(file("Pulumi.contract.yaml"), JSON.stringify({ config }));

  // The variable unlocks --event-log.
  const pulumi = (...args: string[]) =>
    lab.operator.run(["env", "PULUMI_DEBUG_COMMANDS=true", "pulumi", "--cwd", folder, ...args], { reject: false });

  async function mustRun(...args: string[]): Promise<string> {
    const { exitCode, stdout, stderr } = await pulumi(...args);
    if (exitCode !== 0) throw new Error(`pulumi ${args.join(" ")} failed:\n${stderr}`);
    return stdout;
  }

  async function operate(declared: Declared, ...args: string[]): Promise<Run> {
    await writeFile(file("declared.json"), JSON.stringify(declared));
    const { exitCode, all } = await pulumi(...args, "--event-log", file("events.json"));
    const events = (await readFile(file("events.json"), "utf8")).trim().split("\n");
    const run = { succeeded: exitCode === 0, ...summarize(events.map((line) => JSON.parse(line))) };
    if (!run.succeeded && Object.keys(run.problems).length === 0) throw new Error(`pulumi ${args[0]} failed:\n${all}`);
    return run;
  }

  await mustRun("stack", "init", "contract");
  return {
    pulumi: mustRun,
    preview: (declared: Declared) => operate(declared, "preview"),
    up: (declared: Declared, ...flags: string[]) =>
      operate(declared, "up", "--yes", "--skip-preview", "--continue-on-error", ...flags),

    /** The saved inputs and outputs of each resource. */
    async state(...flags: string[]): Promise<Record<string, { id: string; inputs: Outputs; outputs: Outputs }>> {
      const { resources } = JSON.parse(await mustRun("stack", "export", ...flags)).deployment;
      return Object.fromEntries(resources.map((resource: { urn: string }) => [nameIn(resource.urn), resource]));
    },
  };
}

function summarize(events: EngineEvent[]): Omit<Run, "succeeded"> {
  const run: Omit<Run, "succeeded"> = { steps: {}, problems: {}, outputs: {} };
  for (const { resourcePreEvent: started, resOutputsEvent: finished, diagnosticEvent: diagnostic } of events) {
    if (started) {
      const name = nameIn(started.metadata.urn);
      run.steps[name] = [...(run.steps[name] ?? []), started.metadata.op];
    }
    if (finished?.metadata.new) run.outputs[nameIn(finished.metadata.urn)] = finished.metadata.new.outputs;
    if (diagnostic?.severity === "error" || diagnostic?.severity === "warning") {
      const name = nameIn(diagnostic.urn);
      run.problems[name] = (run.problems[name] ?? "") + diagnostic.message;
    }
  }
  return run;
}

function nameIn(urn: string | undefined): string {
  return !urn || urn.includes("::pulumi:pulumi:Stack::") ? "stack" : (urn.split("::").at(-1) ?? "");
}
