// Carries one release to one server.
import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type { HostSettings, SshLogin } from "../config/schema/host.ts";
import { type Memory, STASH } from "../dns/memory.ts";
import { digestOf, installInput, livePath, type Release } from "../host/release.ts";
import { shellCommand } from "../host/script.ts";
import { bastionLogin } from "../host/ssh.ts";

export interface Target {
  parent: pulumi.Resource;
  host: HostSettings;
  drift: ReadonlyMap<string, string[]>;
  memory: Memory;
}

interface Manifest {
  /** Digests by path. */
  files: Record<string, string>;
  /** Counts the times that the server was found altered. */
  repairs: number;
}

function connection(login: SshLogin): command.types.input.remote.ProxyConnectionArgs {
  const { address, port, user, hostKey, privateKey, privateKeyPassword, agent } = login;
  const agentSocketPath = typeof agent === "string" ? agent : undefined;
  // The provider retries a refused login too, which sshd may punish, and the server has just answered us.
  return { host: address, port, user, hostKey, privateKey, privateKeyPassword, agentSocketPath, dialErrorLimit: 3 };
}

const pathOnServer = (service: string, path: string): string =>
  path.startsWith("system/") ? path.slice("system".length) : `${livePath(service)}/${path}`;

/** The command's input is one secret, so a preview shows nothing of it. This lists the files that change. */
function recordManifest(name: string, release: Release<pulumi.Output<string>>, target: Target): number {
  const { parent, host, memory } = target;
  const last = memory.outputsOf(STASH).get(name)?.input as Manifest | undefined;
  const drift = last ? (target.drift.get(release.service) ?? []) : [];
  if (drift.length > 0) {
    pulumi.log.warn(
      [`${release.service} on ${host.hostname} needs repair, which up does:`, ...drift].join("\n  "),
      parent,
    );
  }

  const repairs = (last?.repairs ?? 0) + (drift.length > 0 ? 1 : 0);
  const digests = release.files.map(({ path, content }) => [
    pathOnServer(release.service, path),
    typeof content === "string" ? digestOf(content) : pulumi.unsecret(content.apply(digestOf)),
  ]);
  new pulumi.Stash(name, { input: { files: Object.fromEntries(digests), repairs } }, { parent });
  return repairs;
}

export function deployRelease(
  release: Release<pulumi.Output<string>>,
  target: Target,
  dependsOn: pulumi.Resource[],
): command.remote.Command {
  const { parent, host } = target;
  const name = `${host.hostname}-${release.service}`;
  const repairs = recordManifest(`${name}-files`, release, target);
  const bastion = bastionLogin(host);
  const input = pulumi.output(release.files).apply((files) => installInput({ ...release, files }));

  // There is no delete step: the queue and all data outlive the stack, and a dead server cannot block destroy.
  return new command.remote.Command(
    name,
    {
      connection: { ...connection(host), proxy: bastion && connection(bastion) },
      create: shellCommand(host.user),
      stdin: pulumi.secret(pulumi.interpolate`${input}\n# repairs: ${repairs}\n`),
      // A stock sshd refuses these variables.
      addPreviousOutputInEnv: false,
      logging: "none",
    },
    { parent, dependsOn },
  );
}
