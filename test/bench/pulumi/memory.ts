// The peak memory of a process and all that it starts.
import fs from "node:fs";

const SAMPLE_MS = 100;

/** Empty if the process has just ended. */
function readProc(file: string): string {
  try {
    return fs.readFileSync(`/proc/${file}`, "utf8");
  } catch {
    return "";
  }
}

function residentBytes(pid: string): number {
  const own = Number(/^VmRSS:\s*(\d+) kB/m.exec(readProc(`${pid}/status`))?.[1] ?? 0) * 1024;
  // Each thread lists the children that it started.
  const lists = fs.globSync(`${pid}/task/*/children`, { cwd: "/proc" });
  const children = lists.flatMap((list) => readProc(list).match(/\d+/g) ?? []);
  return children.reduce((sum, child) => sum + residentBytes(child), own);
}

/** The highest sum of their resident sets, in bytes. Pages that they share count once for each. */
export async function watchMemory(running: Promise<unknown> & { pid?: number }): Promise<number> {
  if (!fs.existsSync("/proc/thread-self/children")) throw new Error("This kernel does not list a process's children.");
  let peak = 0;
  const timer = setInterval(() => {
    peak = Math.max(peak, residentBytes(String(running.pid)));
  }, SAMPLE_MS);
  await running.finally(() => clearInterval(timer));
  return peak;
}
