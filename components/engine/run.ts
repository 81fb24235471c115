// Which run this is: among those of one process, and among those of one `pulumi` command.
import { spawnSync } from "node:child_process";
import * as pulumi from "@pulumi/pulumi";

/** The run's root resource, or under mocks its monitor. One process can run several stacks. */
export const currentRun = (): object | undefined => pulumi.runtime.getStackResource() ?? pulumi.runtime.getMonitor();

export const stackName = (): string => [pulumi.getOrganization(), pulumi.getProject(), pulumi.getStack()].join("/");

function ps(pid: number | string, columns: string[]): string {
  const { stdout } = spawnSync("ps", [...columns.flatMap((column) => ["-o", `${column}=`]), "-p", String(pid)]);
  return stdout?.toString().trim() ?? "";
}

/**
 * `pulumi up` runs the program twice, and tells neither run of the other. Each has a language host of its own, whose
 * parent is the command. Nothing if the program was started in another way, or there is no `ps`.
 */
export function pulumiCommand(): string | undefined {
  if (!process.env.PULUMI_NODEJS_MONITOR) return undefined;
  const command = ps(ps(process.ppid, ["ppid"]), ["pid", "lstart", "comm"]);
  return command.endsWith("pulumi") ? command : undefined;
}
