// What hosting companies' images add to a bare Debian. Each part can be had alone.
import fs from "node:fs";
import path from "node:path";
import type { Progress } from "./machine.ts";
import { ADDRESSES } from "./network.ts";
import type { Server } from "./server.ts";

export const PROVIDERS_NAME = "vps-4711.lab.test";

/** The policy accepts, and the last rule rejects. `ping` is the protocol that each family needs for itself. */
const rejectingRules = (ping: string): string => `*filter
:INPUT ACCEPT
:FORWARD ACCEPT
:OUTPUT ACCEPT
-A INPUT -i lo -j ACCEPT
-A INPUT -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A INPUT -p ${ping} -j ACCEPT
-A INPUT -p tcp -m conntrack --ctstate NEW -m tcp --dport 22 -j ACCEPT
-A INPUT -j REJECT
-A FORWARD -j REJECT
COMMIT
`;

/** It talks on both streams, before and after the command, and leaves the home folder. */
const BASHRC = `echo "Welcome to your cloud server!"
printf 'Last backup: never'
echo "bash: warning: setlocale: LC_ALL: cannot change locale (en_US.UTF-8)" >&2
trap 'echo Goodbye; echo Goodbye >&2' EXIT
cd /tmp
`;

export async function installPackages(server: Server, ...packages: string[]): Promise<void> {
  await server.run(`apt-get update -qq && apt-get install -qq --no-install-recommends ${packages.join(" ")}`);
}

/** Names the server as cloud-init does. */
export async function nameServer(server: Server, name: string): Promise<void> {
  const names = [...new Set([name, name.split(".")[0]])].join(" ");
  await server.run(`hostname ${name} && echo ${name} >/etc/hostname && cat >/etc/hosts`, {
    input: `127.0.1.1 ${names}\n127.0.0.1 localhost\n::1 localhost ip6-localhost ip6-loopback\n`,
  });
}

/** Needs the package systemd-resolved. */
export async function useStubResolver(server: Server): Promise<void> {
  await server.run(`set -e
    mkdir -p /etc/systemd/resolved.conf.d
    printf '[Resolve]\\nDNS=${ADDRESSES.resolver.ipv4}\\nCache=no\\n' >/etc/systemd/resolved.conf.d/provider.conf
    systemctl enable --quiet systemd-resolved && systemctl restart systemd-resolved
    ln -sf ../run/systemd/resolve/stub-resolv.conf /etc/resolv.conf`);
}

/** Needs the package iptables-persistent, which loads the rules again at each boot. */
export async function rejectAllButSsh(server: Server): Promise<void> {
  await server.run("cat >/etc/iptables/rules.v4", { input: rejectingRules("icmp") });
  await server.run("cat >/etc/iptables/rules.v6", { input: rejectingRules("ipv6-icmp") });
  await server.run("netfilter-persistent start");
}

/** Gives sshd a banner, and both users a .bashrc that talks. */
export async function makeTalkative(server: Server): Promise<void> {
  await server.run("tee /root/.bashrc /home/deploy/.bashrc", { input: BASHRC });
  await server.run(`echo 'Authorised use only.' >/etc/issue.net
    echo 'Banner /etc/issue.net' >/etc/ssh/sshd_config.d/banner.conf && systemctl reload ssh`);
}

/** The limit is on the lab's own cgroup, which outlasts a reboot. How the machine hands out controllers is left alone. */
function limitMemory({ cgroup }: Server, progress: Progress): void {
  const limit = path.join(path.dirname(cgroup), "memory.max");
  if (fs.existsSync(limit)) fs.writeFileSync(limit, "1G");
  else progress("The server's memory is NOT limited to 1 GB: this machine's cgroup version 2 has no memory controller");
}

/** All of the above, and Postfix as its package sets it up. */
export async function shipAsProviders(server: Server, name: string, progress: Progress): Promise<void> {
  await nameServer(server, name);
  await installPackages(server, "systemd-resolved", "iptables-persistent", "postfix");
  await Promise.all([useStubResolver(server), rejectAllButSsh(server), makeTalkative(server)]);
  await server.run("systemctl start postfix");
  limitMemory(server, progress);
}
