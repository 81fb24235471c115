// What a lab server uses of this machine, read from its cgroup.
import fs from "node:fs";
import path from "node:path";
import type { Server } from "./server.ts";

export function cpuMilliseconds({ cgroup }: Server): number {
  return Number(/^usage_usec (\d+)/.exec(fs.readFileSync(`${cgroup}/cpu.stat`, "utf8"))?.[1]) / 1000;
}

/** Empty if the process or its unit has just ended. */
function readIfThere(file: string): string {
  try {
    return fs.readFileSync(file, "utf8");
  } catch {
    return "";
  }
}

/** The proportional set size of all its processes: a page that several of them share counts once. */
export function memoryMegabytes({ cgroup }: Server): number {
  const inside = path.join(cgroup, "payload");
  const lists = fs.globSync("**/cgroup.procs", { cwd: inside });
  const pids = lists.flatMap((list) => readIfThere(path.join(inside, list)).match(/\d+/g) ?? []);
  const kilobytes = pids.map((pid) => /^Pss: +(\d+)/m.exec(readIfThere(`/proc/${pid}/smaps_rollup`))?.[1] ?? 0);
  return kilobytes.reduce((sum: number, each) => sum + Number(each), 0) / 1024;
}

/** The highest `memoryMegabytes` during `work`, sampled twice a second. */
export async function peakMegabytes(server: Server, work: () => Promise<unknown>): Promise<number> {
  let peak = 0;
  const sampler = setInterval(() => {
    peak = Math.max(peak, memoryMegabytes(server));
  }, 500);
  await work().finally(() => clearInterval(sampler));
  return peak;
}
