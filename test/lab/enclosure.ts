// The process, mount and network namespaces that hold the whole lab, and end with the process that owns it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { text } from "node:stream/consumers";
import { createHost, type Entrance, type Host } from "./host.ts";
import { type Progress, SYSTEM_PATH } from "./machine.ts";
import { waitUntil } from "./wait.ts";

export const LAB_DIR = "/var/lib/mailstead-lab";
export const PROGRAMS = path.join(import.meta.dirname, "programs");

const BUSY = 75;

/** `run` runs this machine's programs in the lab's own mounts, on the bridge's network. */
export interface Enclosure extends Host {
  dir: string;
  cgroup: string;
  /** The way onto the named host's network, with this machine's programs unless `root` is given. */
  entrance(network?: string, root?: string): Entrance;
  /** Where this process can reach a path that is mounted only inside the lab. */
  reach(inside: string): string;
  /** Starts a program that runs for the life of the lab, and waits for `ready`. Its output goes to logs/NAME.log. */
  startService<T>(name: string, host: Host, command: string[], ready: () => T | Promise<T>): Promise<Met<T>>;
  /** Mounts a writable copy of a cached root file system, and returns where. */
  mountOverlay(name: string, cachedRoot: string): Promise<string>;
  onClose(action: () => void): void;
  close(): Promise<void>;
}

type Met<T> = Exclude<T, false | null | undefined>;

export function labCgroup(): string {
  const root = ["/sys/fs/cgroup", "/sys/fs/cgroup/unified"].find((at) => fs.existsSync(`${at}/cgroup.controllers`));
  if (!root) throw new Error("The lab needs cgroup version 2, at /sys/fs/cgroup or /sys/fs/cgroup/unified.");
  return `${root}/mailstead-lab`;
}

export async function openEnclosure(progress: Progress): Promise<Enclosure> {
  const cgroup = labCgroup();
  const keeper = await waitForTurn(cgroup, progress);
  const closingActions: (() => void)[] = [];
  let open = true;

  function entrance(network?: string, root?: string): Entrance {
    // Once the lab has stopped, its process id may be someone else's.
    if (!open) throw new Error("The lab has stopped.");
    const prefix = ["nsenter", `--target=${keeper.initPid}`, "--pid", "--mount", "--net", "--uts", "--ipc"];
    if (network) prefix.push("nsenter", `--net=/run/netns/${network}`);
    if (root) prefix.push("chroot", root);
    return { prefix, env: { PATH: SYSTEM_PATH, LANG: "C.UTF-8", HOME: root ? "/root" : LAB_DIR } };
  }
  const { run } = createHost("the lab", entrance);
  void keeper.ended.then(() => {
    open = false;
  });

  return {
    dir: LAB_DIR,
    cgroup,
    run,
    entrance,
    reach: (inside) => `/proc/${keeper.initPid}/root${inside}`,

    async startService<T>(name: string, host: Host, command: string[], ready: () => T | Promise<T>) {
      const log = path.join(LAB_DIR, "logs", `${name}.log`);
      await host.run(["sh", "-c", 'exec setsid --fork "$@" </dev/null >>"$0" 2>&1', log, ...command]);
      try {
        const result = await waitUntil(`${name} is ready`, () => !open || ready(), { seconds: 60 });
        if (open) return result as Met<T>;
      } catch (error) {
        throw new Error(`${(error as Error).message}\nIts log ends:\n${fs.readFileSync(log, "utf8").slice(-3000)}`);
      }
      throw new Error(`The lab stopped while ${name} was starting.`);
    },

    async mountOverlay(name, cachedRoot) {
      const at = `/run/lab/${name}`;
      const layers = `lowerdir=${at}/lower,upperdir=${at}/upper,workdir=${at}/work`;
      // The link keeps a comma or colon in the cache's path out of the mount options.
      const script = `mkdir -p ${at}/upper ${at}/work ${at}/root && ln -s "$0" ${at}/lower`;
      await run(["sh", "-c", `${script} && mount -t overlay overlay -o ${layers} ${at}/root`, cachedRoot]);
      return `${at}/root`;
    },

    onClose: (action) => void closingActions.push(action),

    async close() {
      open = false;
      for (const action of closingActions.splice(0)) action();
      keeper.release();
      const { status, complaint } = await keeper.ended;
      if (status !== 0) throw new Error(`The lab did not stop cleanly. The next start cleans up.\n${complaint}`);
    },
  };
}

async function waitForTurn(cgroup: string, progress: Progress) {
  for (let attempt = 0; ; attempt++) {
    // Detached, so that Ctrl-C does not interrupt its cleaning up.
    const keeper = spawn("sh", [path.join(PROGRAMS, "keep-lab.sh"), LAB_DIR, cgroup], {
      detached: true,
      cwd: "/",
      env: { PATH: SYSTEM_PATH },
    });
    const ended = Promise.all([once(keeper, "exit"), text(keeper.stderr)]).then(([[status], complaint]) => ({
      status,
      complaint,
    }));
    const outcome = await Promise.race([once(keeper.stdout, "data").then(([line]) => Number(String(line))), ended]);
    if (typeof outcome === "number") return { initPid: outcome, ended, release: () => keeper.stdin.destroy() };

    if (outcome.status !== BUSY) throw new Error(`Could not make the lab's namespaces:\n${outcome.complaint}`);
    if (attempt === 0) {
      progress("Waiting for the lab that is already running (`npm run lab -- down` stops one that was left up)");
    }
  }
}
