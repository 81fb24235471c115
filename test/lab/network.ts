// The lab's sealed network: one bridge, and a namespace for each host. No link leads to this machine's network.
import fs from "node:fs";
import type { Enclosure } from "./enclosure.ts";
import { createHost } from "./host.ts";

export interface Addresses {
  ipv4: string;
  ipv6?: string;
}

function hostNumber(number: number) {
  return { ipv4: `192.0.2.${number}`, ipv6: `2001:db8::${number}` };
}

export const ADDRESSES = {
  gateway: hostNumber(1),
  operator: hostNumber(2),
  server: hostNumber(10),
  authority: hostNumber(14),
  receiver: hostNumber(25),
  resolver: hostNumber(53),
  nameserver: hostNumber(54),
  outsider: hostNumber(66),
  echo: hostNumber(80),
};

export const RESOLV_CONF = `nameserver ${ADDRESSES.resolver.ipv4}\n`;

const BEHIND_NAT = { ipv4: "10.0.0.10", ipv6: "fd00::10" };
const NAT_GATEWAY = { ipv4: "10.0.0.1", ipv6: "fd00::1" };

// Duplicate address detection would keep every new IPv6 address unusable for a second or two.
const NO_DAD = "echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad";
const FORWARD = "echo 1 >/proc/sys/net/ipv4/ip_forward; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding";

export async function createNetwork(enclosure: Enclosure): Promise<void> {
  fs.writeFileSync(enclosure.reach("/run/lab/resolv.conf"), RESOLV_CONF);
  await runSteps(enclosure, undefined, [
    NO_DAD,
    // The gateway has nowhere to forward to. As a router it says so at once, and senders need not time out.
    FORWARD,
    "ip link add bridge0 address 02:00:00:00:00:01 type bridge mcast_snooping 0",
    ...bringUp("bridge0", ADDRESSES.gateway),
  ]);
}

/** Makes the network namespace `name` and plugs it into the bridge. Only with a `gateway` has it a default route. */
export async function connect(enclosure: Enclosure, name: string, addresses: Addresses, gateway?: Addresses) {
  await runSteps(enclosure, undefined, [
    ...createNamespace(name),
    `ip link add ${name} type veth peer name eth0 address ${macAddress(addresses)} netns ${name}`,
    `ip link set ${name} master bridge0 up`,
  ]);
  await runSteps(enclosure, name, bringUp("eth0", addresses, gateway));
}

/** Like `connect`, but a router holds the public addresses and forwards every port, as on most clouds. */
export async function connectBehindNat(enclosure: Enclosure, name: string, addresses: Addresses, tools: string) {
  const router = `${name}-nat`;
  await connect(enclosure, router, addresses, ADDRESSES.gateway);
  await runSteps(enclosure, undefined, createNamespace(name));
  await runSteps(enclosure, router, [
    FORWARD,
    `ip link add inside type veth peer name eth0 netns ${name}`,
    ...bringUp("inside", NAT_GATEWAY),
  ]);
  await runSteps(
    enclosure,
    name,
    bringUp("eth0", addresses.ipv6 ? BEHIND_NAT : { ipv4: BEHIND_NAT.ipv4 }, NAT_GATEWAY),
  );

  const rules = `table inet nat {
    chain inbound {
      type nat hook prerouting priority -100
      iif eth0 meta nfproto ipv4 dnat ip to ${BEHIND_NAT.ipv4}
      iif eth0 meta nfproto ipv6 dnat ip6 to ${BEHIND_NAT.ipv6}
    }
    chain outbound {
      type nat hook postrouting priority 100
      oif eth0 masquerade
    }
  }\n`;
  await createHost(router, () => enclosure.entrance(router, tools)).run(["nft", "-f", "-"], { input: rules });
}

/** Undoes `connect` or `connectBehindNat`. */
export async function disconnect(enclosure: Enclosure, name: string, nat: boolean): Promise<void> {
  const plugged = nat ? `${name}-nat` : name;
  const namespaces = [...new Set([plugged, name])];
  await runSteps(enclosure, undefined, [`ip link del ${plugged}`, ...namespaces.map((each) => `ip netns del ${each}`)]);
}

function createNamespace(name: string): string[] {
  return [`ip netns add ${name}`, `nsenter --net=/run/netns/${name} sh -c '${NO_DAD}'`];
}

function bringUp(link: string, { ipv4, ipv6 }: Addresses, gateway?: Addresses): string[] {
  const steps = ["ip link set lo up", `ip link set ${link} up`, `ip address add ${ipv4}/24 dev ${link}`];
  if (ipv6) steps.push(`ip address add ${ipv6}/32 dev ${link} nodad`);
  if (gateway) steps.push(`ip route add default via ${gateway.ipv4}`);
  if (gateway && ipv6) steps.push(`ip -6 route add default via ${gateway.ipv6}`);
  return steps;
}

// The same after a reboot, so that what the neighbours remember stays true.
function macAddress({ ipv4 }: Addresses): string {
  return ["02:00", ...ipv4.split(".").map((octet) => Number(octet).toString(16).padStart(2, "0"))].join(":");
}

async function runSteps(enclosure: Enclosure, network: string | undefined, steps: string[]): Promise<void> {
  await createHost(network ?? "the bridge", () => enclosure.entrance(network)).run(["sh", "-ec", steps.join("\n")]);
}
