// Carries one release to one server.
import { rmSync } from "node:fs";
import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type { HostSettings, SshLogin } from "../config/schema/host.ts";
import {
  archive,
  digestOf,
  folderDigests,
  installScript,
  pathOnServer,
  type Release,
  retireScript,
  uploadName,
} from "../host/release.ts";
import { shellCommand } from "../host/script.ts";
import type { Service } from "../host/service.ts";
import { bastionLogin } from "../host/ssh/session.ts";
import { isRetired } from "../stack/drift.ts";
import { stackIdIn } from "../stack/ownership.ts";
import { manifestName, type StackState } from "../stack/state.ts";

export interface HostContext {
  parent: pulumi.Resource;
  host: HostSettings;
  drift: ReadonlyMap<string, string[]>;
  state: StackState;
}

function connection(login: SshLogin): command.types.input.remote.ProxyConnectionArgs {
  const { address, port, user, hostKey, privateKey, privateKeyPassword, agent } = login;
  const agentSocketPath = typeof agent === "string" ? agent : undefined;
  // The provider retries a refused login too, which sshd may punish, and the server has just answered us.
  return { host: address, port, user, hostKey, privateKey, privateKeyPassword, agentSocketPath, dialErrorLimit: 3 };
}

function connectionTo(host: HostSettings): command.types.input.remote.ConnectionArgs {
  const bastion = bastionLogin(host);
  return { ...connection(host), proxy: bastion && connection(bastion) };
}

const needsRepair = (service: string, { drift }: HostContext): boolean => (drift.get(service) ?? []).length > 0;

/**
 * The command's input is one secret, so a preview shows nothing of it. This lists the files that change. It waits for
 * the release's turn, or a run that failed earlier would leave the state at odds with a server that it never touched.
 */
function recordManifest(
  release: Release<pulumi.Output<string>>,
  context: HostContext,
  after: pulumi.Resource[],
): number {
  const { parent, host, state } = context;
  const { service, files, bulk = [] } = release;
  const last = state.releasesOn(host.hostname).get(service);
  const repairs = (last?.repairs ?? 0) + (last && !isRetired(last) && needsRepair(service, context) ? 1 : 0);
  const digests = files.map(({ path, content, secret }) => [
    pathOnServer(service, path),
    // The digest of a password that a person chose would let anyone with the state test guesses.
    typeof content !== "string"
      ? pulumi.unsecret(content.apply(digestOf))
      : secret
        ? pulumi.secret(digestOf(content))
        : digestOf(content),
  ]);
  for (const [folder, digest] of folderDigests(new Map(bulk.map(({ path, content }) => [path, digestOf(content)])))) {
    digests.push([pathOnServer(service, folder), digest]);
  }
  new pulumi.Stash(
    manifestName(host.hostname, service),
    { input: { files: Object.fromEntries(digests), repairs } },
    { parent, dependsOn: after },
  );
  return repairs;
}

/** Runs what `serverScript` made, as root. There is no delete step, so that a dead server cannot block destroy. */
export function remoteScript(
  name: string,
  host: HostSettings,
  input: pulumi.Input<string>,
  opts: pulumi.CustomResourceOptions,
): command.remote.Command {
  return new command.remote.Command(
    name,
    {
      connection: connectionTo(host),
      create: shellCommand(host.user),
      stdin: pulumi.secret(input),
      // A stock sshd refuses these variables.
      addPreviousOutputInEnv: false,
      logging: "none",
    },
    opts,
  );
}

/** State holds only the digest of a file that is copied, so the archive goes through a local one. */
async function packBulk({ service, bulk = [] }: Release<unknown>): Promise<{ local: string; remote: string }> {
  const bytes = await archive(bulk);
  const remote = uploadName(service, digestOf(bytes));
  const folder = await mkdtemp(join(tmpdir(), "mailstead-"));
  process.once("exit", () => rmSync(folder, { recursive: true }));
  await writeFile(join(folder, "bulk.tar"), bytes);
  return { local: join(folder, "bulk.tar"), remote };
}

export function deployRelease(
  release: Release<pulumi.Output<string>>,
  context: HostContext,
  after: pulumi.Resource[],
): command.remote.Command {
  const { parent, host } = context;
  const name = `${host.hostname}-${release.service}`;
  const repairs = recordManifest(release, context, after);

  const packed = release.bulk?.length ? packBulk(release) : undefined;
  const upload =
    packed &&
    new command.remote.CopyToRemote(
      `${name}-upload`,
      {
        connection: connectionTo(host),
        source: packed.then(({ local }) => new pulumi.asset.FileAsset(local)),
        remotePath: packed.then(({ remote }) => remote),
        // A new connection alone would copy nothing.
        triggers: [repairs, digestOf(`${host.address} ${host.hostKey} ${host.user}`)],
      },
      { parent, dependsOn: after },
    );

  const input = pulumi
    .output(release.files)
    .apply(async (files) => installScript({ ...release, files }, (await packed)?.remote, stackIdIn(context.state)));
  const dependsOn = upload ? [upload] : after;
  return remoteScript(name, host, pulumi.interpolate`${input}\n# repairs: ${repairs}\n`, { parent, dependsOn });
}

/**
 * Stops the services that this host had and no longer needs. Returns the step that comes last.
 * @param installed Those on the server. The state may not know them, if it is new or the host was renamed.
 */
export function retireOthers(
  inUse: readonly Service[],
  installed: Iterable<string>,
  context: HostContext,
  after: pulumi.Resource,
): pulumi.Resource {
  const { parent, host, state } = context;
  const manifests = state.releasesOn(host.hostname);
  let last = after;
  for (const service of new Set([...manifests.keys(), ...installed])) {
    if (inUse.some((used) => used.service === service)) continue;
    const before = manifests.get(service);
    const repairs = before && isRetired(before) ? before.repairs + (needsRepair(service, context) ? 1 : 0) : 0;
    new pulumi.Stash(manifestName(host.hostname, service), { input: { files: {}, repairs } }, { parent });
    const input = `${retireScript(service, stackIdIn(state))}\n# repairs: ${repairs}\n`;
    last = remoteScript(`${host.hostname}-${service}`, host, input, { parent, dependsOn: last });
  }
  return last;
}
