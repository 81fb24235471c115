// A bare Debian server. shipped-server.ts adds what hosting companies do.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { trustRoots } from "./authority.ts";
import { type Enclosure, PROGRAMS } from "./enclosure.ts";
import { createHost, type Entrance, type Host } from "./host.ts";
import { SYSTEM_PATH } from "./machine.ts";
import { ADDRESSES, connect, connectBehindNat, disconnect, RESOLV_CONF } from "./network.ts";
import type { Debian } from "./packages.ts";
import { ROOTS } from "./root-file-systems.ts";
import { createSshKey } from "./ssh-keys.ts";
import type { Tools } from "./tools.ts";
import { waitUntil } from "./wait.ts";

export interface ServerOptions {
  /** A free address in 192.0.2.0/24. */
  ipv4: string;
  /** A free address in 2001:db8::/32. Without one, the server has no IPv6. */
  ipv6?: string;
  /** Default: the same as the lab's first server. */
  debian?: Debian;
  /** Gives the server only private addresses, behind a router that has the ones above. */
  nat?: boolean;
}

/** `run` runs as root, and not through SSH, so it works whatever state sshd and the firewall are in. */
export interface Server extends Host {
  ipv4: string;
  ipv6: string | undefined;
  hostKey: string;
  /** Its /var/lib/docker, as this process sees it. */
  dockerFolder: string;
  /** Holds every process that the server itself started, and none of `run`. */
  cgroup: string;
  /** Runs this server's programs on another's network, where 127.0.0.1 is that server. */
  onNetworkOf(other: Server): Host;
  /** Shuts down in good order and boots again. Files survive; /run, firewall rules and links do not. */
  reboot(): Promise<void>;
}

/** What every server in a lab has in common. */
export interface Provider {
  enclosure: Enclosure;
  tools: Tools;
  trustedRoots: string[];
  authorizedKey: string;
}

export async function startServer(provider: Provider, cachedRoot: string, options: ServerOptions): Promise<Server> {
  const { enclosure, tools } = provider;
  const { ipv4, ipv6, nat = false } = options;
  checkAddresses(options);
  const name = `server-${ipv4.split(".").at(-1)}`;
  const cgroup = path.join(enclosure.cgroup, name);
  const dockerFolder = path.join(enclosure.dir, name);
  const host = createHost(ipv4, () => entranceTo(cgroup));

  async function boot(): Promise<void> {
    if (nat) await connectBehindNat(enclosure, name, options, tools.root);
    else await connect(enclosure, name, options, ADDRESSES.gateway);
    const script = [path.join(PROGRAMS, "boot-server.sh"), name, root, dockerFolder, cgroup];
    await enclosure.startService(name, enclosure, ["unshare", "--mount", "sh", ...script], () =>
      host.run(["systemctl", "is-active", "multi-user.target", "ssh.service"]).then(allActive),
    );
  }

  async function reboot(): Promise<void> {
    // The shutdown may end systemctl itself.
    await host.run(["systemctl", "poweroff", "--no-block"], { reject: false });
    const isEmpty = () => fs.readFileSync(`${cgroup}/cgroup.events`, "utf8").includes("populated 0");
    await waitUntil(`${ipv4} has shut down`, isEmpty, { seconds: 120 });
    await disconnect(enclosure, name, nat);
    await boot();
  }

  function onNetworkOf(other: Server): Host {
    return createHost(other.ipv4, () => entranceTo(cgroup, `--net=/proc/${initOf(other.cgroup)}/ns/net`));
  }

  const root = await enclosure.mountOverlay(name, cachedRoot);
  // The layers of the lab's container images are used where they lie.
  await enclosure.run([
    "sh",
    "-c",
    'mkdir -p "$1" && mount --bind -o ro "$0" "$1"',
    ROOTS,
    `${dockerFolder}/lab-cache`,
  ]);
  const hostKey = await personalise(provider, enclosure.reach(root), name);
  fs.appendFileSync(path.join(enclosure.dir, "known_hosts"), `${[ipv4, ipv6].filter(Boolean).join(",")} ${hostKey}\n`);
  await boot();
  return { ...host, ipv4, ipv6, hostKey, dockerFolder, cgroup, onNetworkOf, reboot };
}

function allActive({ stdout }: { stdout: string }): boolean {
  return stdout.split("\n").every((state) => state === "active");
}

function checkAddresses({ ipv4, ipv6 }: ServerOptions): void {
  if (!net.isIPv4(ipv4) || !ipv4.startsWith("192.0.2.")) throw new Error(`${ipv4} is not in 192.0.2.0/24.`);
  if (ipv6 && !(net.isIPv6(ipv6) && ipv6.startsWith("2001:db8:"))) throw new Error(`${ipv6} is not in 2001:db8::/32.`);
  for (const [name, taken] of Object.entries(ADDRESSES)) {
    const clashes = name !== "server" && (taken.ipv4 === ipv4 || taken.ipv6 === ipv6);
    if (clashes) throw new Error(`The lab's ${name} has ${taken.ipv4} and ${taken.ipv6}. Choose other addresses.`);
  }
}

/** Does what cloud-init would, and returns the public host key. */
async function personalise(provider: Provider, root: string, name: string): Promise<string> {
  fs.writeFileSync(`${root}/etc/hostname`, `${name}\n`);
  fs.writeFileSync(`${root}/etc/hosts`, `127.0.0.1 localhost\n127.0.1.1 ${name}\n::1 localhost ip6-localhost\n`);
  fs.writeFileSync(`${root}/etc/machine-id`, `${randomBytes(16).toString("hex")}\n`);
  fs.writeFileSync(`${root}/etc/resolv.conf`, RESOLV_CONF);
  trustRoots(root, provider.trustedRoots);

  for (const home of [`${root}/root`, `${root}/home/deploy`]) {
    const { uid, gid } = fs.statSync(home);
    fs.mkdirSync(`${home}/.ssh`, { recursive: true, mode: 0o700 });
    fs.writeFileSync(`${home}/.ssh/authorized_keys`, `${provider.authorizedKey}\n`, { mode: 0o600 });
    for (const file of [`${home}/.ssh`, `${home}/.ssh/authorized_keys`]) fs.chownSync(file, uid, gid);
  }
  return (await createSshKey(`${root}/etc/ssh/ssh_host_ed25519_key`)).publicKey;
}

function initOf(cgroup: string): string {
  const processes = `${cgroup}/payload/init.scope/cgroup.procs`;
  const pids = fs.existsSync(processes) ? fs.readFileSync(processes, "utf8").split("\n").filter(Boolean) : [];
  const init = pids.find((pid) => /^NSpid:.*\s1$/m.test(fs.readFileSync(`/proc/${pid}/status`, "utf8")));
  if (!init) throw new Error(`${path.basename(cgroup)} is not running.`);
  return init;
}

function entranceTo(cgroup: string, ...flags: string[]): Entrance {
  return {
    prefix: ["nsenter", `--target=${initOf(cgroup)}`, "--all", "--root", "--wd", ...flags],
    // Without SHLVL, a bash whose input is a socket, as Node's pipes are, runs ~/.bashrc.
    env: {
      SHLVL: "1",
      PATH: SYSTEM_PATH,
      HOME: "/root",
      USER: "root",
      LANG: "C.UTF-8",
      DEBIAN_FRONTEND: "noninteractive",
    },
  };
}
