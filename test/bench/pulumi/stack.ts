// A Pulumi stack in a project folder of its own, and what a run with nothing to change costs.
import path from "node:path";
import { execa } from "execa";
import type { Lab } from "../../lab/lab.ts";
import { createProject, writeStackConfig } from "../../lab/operator.ts";
import { watchMemory } from "./memory.ts";

export const OPERATIONS = {
  preview: "preview",
  "up --skip-preview": "up --yes --skip-preview",
  up: "up --yes",
};

export type Operation = keyof typeof OPERATIONS;

export interface Cost {
  seconds: number;
  /** Of the operator's processes. The server's are not in it. */
  cpuSeconds: number;
  peakBytes: number;
}

export interface Stack {
  name: string;
  projectDir: string;
  configure(config: Record<string, unknown>): void;
  /** Returns what the command prints. */
  pulumi(args: string): Promise<string>;
  /** An `up` that is not measured, so it may take short cuts. */
  setUp(): Promise<void>;
  /** Fails if the run finds anything to change. */
  measure(operation: Operation): Promise<Cost>;
}

const LIMIT_SECONDS = 900;

/** Stores the changes that `work` makes to the lab's DNS, and serves them all at the end. */
export async function inOneGo(lab: Lab, work: () => Promise<unknown>): Promise<void> {
  await lab.zones.hold();
  await work();
  await lab.zones.release();
}

export async function createStack(lab: Lab, name: string): Promise<Stack> {
  const projectDir = createProject(path.join(lab.dir, name));
  async function pulumi(args: string, env?: Record<string, string>): Promise<string> {
    return (await lab.operator.run(`cd ${projectDir} && pulumi ${args}`, { env, seconds: LIMIT_SECONDS })).stdout;
  }

  async function measure(operation: Operation): Promise<Cost> {
    const { prefix, env } = lab.operator.entrance();
    const line = `cd ${projectDir} && time timeout ${LIMIT_SECONDS} pulumi ${OPERATIONS[operation]} --expect-no-changes`;
    const [file = "", ...args] = [...prefix, "bash", "-c", line];
    const running = execa(file, args, {
      env: { ...env, TIMEFORMAT: "%R %U %S" },
      extendEnv: false,
      stdin: "ignore",
      reject: false,
    });
    const [{ failed, stdout, stderr }, peakBytes] = await Promise.all([running, watchMemory(running)]);
    if (failed) throw new Error(`\`pulumi ${operation}\` on ${name} failed:\n${stdout.slice(0, 5000)}\n${stderr}`);
    const [seconds, user, system] = stderr.trim().split(/\s/).slice(-3).map(Number) as [number, number, number];
    return { seconds, cpuSeconds: user + system, peakBytes };
  }

  await pulumi(`stack init ${name} --non-interactive`);
  return {
    name,
    projectDir,
    configure: (config) => writeStackConfig({ projectDir }, config, name),
    pulumi,
    setUp: () =>
      inOneGo(lab, () => pulumi("up --yes --skip-preview --suppress-outputs", { PULUMI_SKIP_CHECKPOINTS: "true" })),
    measure,
  };
}
