// What a lab server uses of this machine, read from its cgroup.
import fs from "node:fs";
import path from "node:path";
import type { Server } from "../../lab/server.ts";

export function cpuMilliseconds({ cgroup }: Server): number {
  return Number(/^usage_usec (\d+)/.exec(fs.readFileSync(`${cgroup}/cpu.stat`, "utf8"))?.[1]) / 1000;
}

/** The proportional set size of all its processes: a page that several of them share counts once. */
export function memoryMegabytes({ cgroup }: Server): number {
  const inside = path.join(cgroup, "payload");
  const lists = fs.globSync("**/cgroup.procs", { cwd: inside });
  const pids = lists.flatMap((list) => fs.readFileSync(path.join(inside, list), "utf8").match(/\d+/g) ?? []);
  const kilobytes = pids.map((pid) => /^Pss: +(\d+)/m.exec(fs.readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))?.[1]);
  return kilobytes.reduce((sum, each) => sum + Number(each), 0) / 1024;
}
