import type { FirewallSettings } from "../../config/schema/web.ts";
import type { PortRange } from "../../config/web-values.ts";
import type { Release } from "../release.ts";
import { SWITCH, serverScript } from "../script.ts";
import type { Placement } from "../service.ts";
import { templatesIn } from "../templates.ts";

const SERVICE = "firewall";

const CONFIRM = new URL("confirm.sh", import.meta.url);

/** The stack's own containers may reach one more port, from the bridges whose names start so. */
export interface Containers {
  bridgePrefix: string;
  submissionPort: number;
}

const HTTP3_PORT = 443;
const templates = templatesIn(new URL("templates/", import.meta.url));

const single = (protocol: PortRange["protocol"], port: number): PortRange => ({ protocol, first: port, last: port });

function spell(ranges: readonly PortRange[], protocol: PortRange["protocol"], dash: string): string[] {
  const spelled = ranges
    .filter((range) => range.protocol === protocol)
    .sort((a, b) => a.first - b.first)
    .map(({ first, last }) => (first === last ? `${first}` : `${first}${dash}${last}`));
  return [...new Set(spelled)];
}

const protocols = ["tcp", "udp"] as const;

const openRanges = (served: readonly number[], allowed: readonly PortRange[]): PortRange[] => [
  ...served.map((port) => single("tcp", port)),
  single("udp", HTTP3_PORT),
  ...allowed,
];

/** Each such as "25/tcp" or "6000-6007/udp". */
export function spelledPorts(served: readonly number[], allowed: readonly PortRange[]): string[] {
  const open = openRanges(served, allowed);
  return protocols.flatMap((protocol) => spell(open, protocol, "-").map((ports) => `${ports}/${protocol}`));
}

/** @param served The TCP ports of our services that the world must reach. */
export function firewallRelease(
  firewall: FirewallSettings,
  sshPort: number,
  served: readonly number[],
  containers: Containers,
): Release {
  const open = openRanges(served, firewall.allow);
  const rules = templates.text("rules.nft", {
    sshPort,
    bridges: `${containers.bridgePrefix}*`,
    submissionPort: containers.submissionPort,
    // A rule each, as nftables refuses a set whose ranges overlap.
    admitted: [
      ...firewall.trustedInterfaces.map((name) => `iifname "${name}" accept`),
      ...protocols.flatMap((protocol) =>
        spell(open, protocol, "-").map((ports) => `${protocol} dport ${ports} accept`),
      ),
    ].join("\n\t\t"),
  });
  const profiles = templates.text("ufw-profiles", {
    ports: protocols.flatMap((protocol) => spell(open, protocol, ":").map((ports) => `${ports}/${protocol}`)).join("|"),
    submissionPort: containers.submissionPort,
  });

  return {
    service: SERVICE,
    packages: ["nftables"],
    files: [
      { path: "rules.nft", content: rules },
      { path: "system/etc/ufw/applications.d/mailstead", content: profiles },
      templates.script("steps"),
      templates.unit("mailstead-firewall.service"),
    ],
  };
}

/**
 * What to send, over a new connection, to keep the rules that are on trial.
 * @param installed What installing the release printed. It differs for each trial, so this is sent for each.
 */
export const confirmScript = (installed: string): string => serverScript([SWITCH, CONFIRM], [installed]);

export const FIREWALL = {
  name: SERVICE,
  runsOn: ({ settings }: Placement) => settings.firewall !== false,
  release: ({
    settings,
    host,
    publicPorts,
    containers,
  }: Placement & { publicPorts: number[]; containers: Containers }): Release =>
    firewallRelease(settings.firewall as FirewallSettings, host.port, publicPorts, containers),
};
