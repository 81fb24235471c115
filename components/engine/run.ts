// Which run this is: among those of one process, and among those of one `pulumi` command.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import * as pulumi from "@pulumi/pulumi";

/** The run's root resource, or under mocks its monitor. One process can run several stacks. */
export const currentRun = (): object | undefined => pulumi.runtime.getStackResource() ?? pulumi.runtime.getMonitor();

export const stackName = (): string => [pulumi.getOrganization(), pulumi.getProject(), pulumi.getStack()].join("/");

interface Process {
  name: string;
  parent: string;
  started: string;
}

/** Linux has /proc, which is much quicker. */
function processOf(pid: number | string): Process | undefined {
  if (existsSync(`/proc/${pid}/stat`)) {
    const [, name = "", rest = ""] = /\((.*)\) (.*)/s.exec(readFileSync(`/proc/${pid}/stat`, "utf8")) ?? [];
    const fields = rest.split(" ");
    return { name, parent: fields[1] ?? "", started: fields[19] ?? "" };
  }
  const { stdout } = spawnSync("ps", ["-o", "ppid=", "-o", "lstart=", "-o", "comm=", "-p", String(pid)]);
  const [, parent, started = "", name = ""] = /^ *(\d+) +(.*? \d{4}) +(.*)/.exec(String(stdout)) ?? [];
  return parent ? { name, parent, started } : undefined;
}

/**
 * `pulumi up` runs the program twice, and tells neither run of the other. Each has a language host of its own, whose
 * parent is the command. Nothing if the program was started in another way.
 */
export function pulumiCommand(): string | undefined {
  const pid = process.env.PULUMI_NODEJS_MONITOR && processOf(process.ppid)?.parent;
  const command = pid ? processOf(pid) : undefined;
  return command?.name.endsWith("pulumi") ? `${pid} ${command.started}` : undefined;
}
