// A small sealed internet on this machine. docs/lab.md describes it.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { ACME_DIRECTORY, issueServiceCertificate, startAuthority, trustRoots } from "./authority.ts";
import { startDns } from "./dns.ts";
import { startEcho } from "./echo.ts";
import { type Enclosure, openEnclosure } from "./enclosure.ts";
import type { Host } from "./host.ts";
import { installMissingPrograms, type Progress } from "./machine.ts";
import { ADDRESSES, connect, createNetwork } from "./network.ts";
import { type Operator, startOperator, writeStackConfig } from "./operator.ts";
import type { Debian } from "./packages.ts";
import type { Place } from "./place.ts";
import { obtainCli } from "./pulumi/obtain-cli.ts";
import { preparePulumi } from "./pulumi/prepare.ts";
import { type Receiver, startReceiver } from "./receiver.ts";
import { serverRoot, toolsRoot } from "./root-file-systems.ts";
import { type Server, type ServerOptions, startServer } from "./server.ts";
import { shipAsProviders } from "./shipped-server.ts";
import { createSshKey, type SshKey } from "./ssh-keys.ts";
import { mountTools } from "./tools.ts";
import { openZones, type Zones } from "./zones.ts";

export { ensureRoot } from "./machine.ts";

/** The servers and all that they talk to. */
export interface Internet {
  /** Holds everything the lab writes, its services' logs included. Removed by `stop`. */
  dir: string;
  /** The roots that every host trusts, as one PEM file. */
  caFile: string;
  /** The operator's key, which logs in to every server as root or deploy. */
  sshPrivateKey: string;
  zones: Zones;
  receiver: Receiver;
  server: Server;
  /** A stranger on the internet, with swaks, curl, openssl, kdig and nc. */
  outsider: Host;
  /** The file of a host's network namespace, such as that of "outsider" or "server-10", for nsenter. */
  networkOf(host: string): string;
  addServer(options: ServerOptions): Promise<Server>;
  /** A fresh copy of the config that the stack starts with. */
  baseConfig(): ReturnType<typeof baseConfig>;
  stop(): Promise<void>;
}

/** The internet, and an operator with Pulumi and a stack named `lab`. */
export interface Lab extends Internet {
  /** Which parts of Pulumi are real, and which are stand-ins. */
  parts: { name: string; real: boolean }[];
  operator: Operator;
  /** Replaces the whole `config:` of Pulumi.lab.yaml. */
  configure(config: Record<string, unknown>): void;
}

export interface LabOptions {
  debian?: Debian;
  /** Makes the first server one as providers ship it, with this host name. */
  shippedAs?: string;
  /** Told of each step. By default, only a wait for another lab and a limit that cannot be set are reported, on stderr. */
  progress?: Progress;
  /** By default, the first of the numbered places that is free. */
  place?: Place;
}

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export async function startLab(options: LabOptions = {}): Promise<Lab> {
  const { debian = 12, progress = ignore } = options;
  requireRoot();
  await Promise.all([fillCaches([debian], progress), obtainCli(progress)]);

  return enclose(options, async (enclosure, key) => {
    const pulumi = await preparePulumi({ labDir: enclosure.dir, progress });
    progress(describeParts(pulumi.parts));
    const [internet, operator] = await Promise.all([
      populate(enclosure, key, options),
      startOperator(enclosure, { key, caFile: caFileIn(enclosure), pulumi }),
    ]);
    const configure = (config: Record<string, unknown>) => writeStackConfig(operator, config);
    configure(internet.baseConfig());
    return { ...internet, parts: pulumi.parts, operator, configure };
  });
}

/** A lab for tests that need no Pulumi. */
export async function startInternet(options: LabOptions = {}): Promise<Internet> {
  const { debian = 12, progress = ignore } = options;
  requireRoot();
  await fillCaches([debian], progress);
  return enclose(options, (enclosure, key) => populate(enclosure, key, options));
}

/** Builds the root file systems, which is slow the first time. It needs the internet, and not a lab's lock. */
export async function fillCaches(systems: Debian[], progress: Progress): Promise<void> {
  await installMissingPrograms(progress);
  const servers = systems.map((debian) => serverRoot(debian, progress));
  await Promise.all([toolsRoot(progress), ...servers]);
}

function ignore(): void {}

function requireRoot(): void {
  if (process.getuid?.() !== 0) throw new Error("The lab needs root. `npm run test:lab` asks for it.");
}

function caFileIn({ dir }: Enclosure): string {
  return path.join(dir, "ca.pem");
}

/** Opens an enclosure with an empty network, has `fill` start the hosts, and adds the way to stop them. */
async function enclose<Hosts>(
  { progress = console.error, place }: LabOptions,
  fill: (enclosure: Enclosure, key: SshKey) => Promise<Hosts>,
): Promise<Hosts & Pick<Internet, "stop">> {
  const enclosure = await openEnclosure(progress, place && [place]);

  // The lab would go anyway; this holds the prompt back until it has.
  function exitOnceStopped(signal: NodeJS.Signals): void {
    void enclosure.close().finally(() => process.exit(128 + os.constants.signals[signal]));
  }
  async function stop(): Promise<void> {
    await enclosure.close();
    for (const signal of SIGNALS) process.off(signal, exitOnceStopped);
  }
  for (const signal of SIGNALS) process.on(signal, exitOnceStopped);

  try {
    const [key] = await Promise.all([createSshKey(path.join(enclosure.dir, "operator.key")), createNetwork(enclosure)]);
    return { ...(await fill(enclosure, key)), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function populate(enclosure: Enclosure, key: SshKey, options: LabOptions): Promise<Omit<Internet, "stop">> {
  const { debian = 12, shippedAs, progress = ignore } = options;
  const { dir } = enclosure;
  const caFile = caFileIn(enclosure);
  progress(`Starting DNS, a certificate authority, a mail receiver and a Debian ${debian} server`);
  const tools = await mountTools(enclosure, await toolsRoot(progress));
  const certificate = await issueServiceCertificate(enclosure, tools);

  async function startFirstServer() {
    await startDns(enclosure, tools);
    const trustedRoots = await startAuthority(enclosure, tools, certificate);
    fs.writeFileSync(caFile, trustedRoots.join(""));
    trustRoots(enclosure.reach(tools.root), trustedRoots);
    const provider = { enclosure, tools, trustedRoots, authorizedKey: key.publicKey };
    const server = await startServer(provider, await serverRoot(debian, progress), ADDRESSES.server);
    if (shippedAs) await shipAsProviders(server, shippedAs, options.progress ?? console.error);
    return { provider, server };
  }
  const [{ provider, server }, receiver] = await Promise.all([
    startFirstServer(),
    startReceiver(enclosure, certificate),
    startEcho(enclosure),
    connect(enclosure, "outsider", ADDRESSES.outsider),
  ]);

  return {
    dir,
    caFile,
    sshPrivateKey: key.privateKey,
    zones: openZones(dir),
    receiver,
    server,
    outsider: tools.on("outsider"),
    networkOf: (host) => enclosure.reach(`/run/netns/${host}`),
    addServer: async (added) => startServer(provider, await serverRoot(added.debian ?? debian, progress), added),
    baseConfig: () => baseConfig(server),
  };
}

function describeParts(parts: Lab["parts"]): string {
  const names = (real: boolean) => parts.flatMap((part) => (part.real === real ? [part.name] : [])).join(", ");
  return `Real: ${names(true) || "none"}. Stand-ins: ${names(false) || "none"}`;
}

function baseConfig({ ipv4, hostKey }: Server) {
  const domain = (name: string, dns: string) => ({
    name,
    dns,
    spf: { all: "fail" },
    dmarc: { policy: "reject" },
    mtaSts: { mode: "enforce" },
  });
  return {
    "gcp:project": "lab",
    "mailstead:contact": "ops@example.com",
    "mailstead:outputs": "brief",
    "mailstead:acme": { directory: ACME_DIRECTORY },
    "mailstead:hosts": [{ hostname: "mailstead.example.com", address: ipv4, hostKey }],
    "mailstead:domains": [domain("example.com", "gcp"), domain("example.org", "manual")],
  };
}
