// Carries a host's data from its old server to its new one, through the backups. The old server takes mail until DNS has
// moved, so there are two steps: `copy` before that, and `finish` for what arrived in between.
import type { Command } from "commander";
import { hostKey } from "../config/host-key.ts";
import { ExplainedError } from "../config/messages.ts";
import { mailName } from "../config/names.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { hostAddress, wholeNumber } from "../config/values.ts";
import { createResolver } from "../dns/resolver/resolver.ts";
import { stopMailScript, upkeepScript } from "../host/upkeep/release.ts";
import { addressesBySsh } from "../stack/addresses.ts";
import { backedUpHost, listBackups, runOn } from "./backup-server.ts";
import { leaveReceipt, loadMove } from "./move-receipt.ts";
import { writeResult } from "./output.ts";
import { chooseHost, loadSettings } from "./stack.ts";
import { confirm, parsedAs, type ServerOptions, serverCommand, UsageError } from "./usage.ts";

interface Options extends ServerOptions {
  hostKey: HostSettings["hostKey"];
  user?: string;
  port?: number;
  yes?: boolean;
}

interface Move {
  settings: Settings;
  from: HostSettings;
  to: HostSettings;
}

async function moveFrom(address: string, options: Options): Promise<Move> {
  const { settings, host: to } = await backedUpHost(options);
  const { hostKey, user = to.user, port = to.port } = options;
  const inUse = settings.hosts.find((host) => host.hostKey === hostKey);
  if (inUse) {
    const fix = "Name the old server here, and put the new one's address and hostKey in the config.";
    throw new UsageError(`That is the key of the server that the config has for ${inUse.hostname}. ${fix}`);
  }
  const from = { ...to, address, hostKey, user, port, ipv4: undefined, ipv6: undefined };

  const [ofOld, ofNew] = await Promise.all([listBackups(from), listBackups(to)]);
  if (!ofOld.some(({ id }) => ofNew.some((other) => other.id === id))) {
    throw new ExplainedError(
      `The new server sees no backup of ${address}. Both need the same repository and hostname, and the old one a backup.`,
    );
  }
  return { settings, from, to };
}

async function carry({ from, to }: Move, parts: string[]): Promise<void> {
  console.error("Backing up the old server…");
  const earlier = new Set((await listBackups(from)).map(({ id }) => id));
  await runOn(from, upkeepScript("backup", "now"));
  // Both servers back up under one name.
  const [made, another] = (await listBackups(from)).filter(({ id }) => !earlier.has(id));
  if (!made || another) throw new ExplainedError("A daily backup ran at the same time. Run this command again.");

  console.error(`Restoring ${made.id} on the new server…`);
  writeResult(await runOn(to, upkeepScript("restore", made.id, "moving", ...parts)));
}

/** The names for mail that DNS still gives the old server's address for. */
async function namesLeftBehind({ settings, from }: Move): Promise<string[]> {
  const { ipv4, ipv6 } = await addressesBySsh(from);
  const resolver = createResolver(settings.resolvers);
  const names = new Set([from.hostname, ...settings.domains.flatMap((one) => mailName(one, settings.prefix) ?? [])]);
  const left = [...names].map(async (name) => {
    const answers = await Promise.all([resolver.query(name, "A"), resolver.query(name, "AAAA")]);
    return answers.some(({ values }) => values.some((value) => value === ipv4 || value === ipv6)) ? [name] : [];
  });
  return (await Promise.all(left)).flat();
}

async function copy(address: string, options: Options): Promise<void> {
  const move = await moveFrom(address, options);
  await confirm(`Copy from ${address} to ${move.to.address}? The blogs on the new server are replaced.`, options.yes);
  // The old server is still sending its queue.
  await carry(move, ["files", "blogs"]);
  const hold = await loadMove(move.to, options);
  if (hold) await leaveReceipt(move.to, hold, "copied");
  const next = hold ? "run `pulumi up`, which points DNS at the new server" : "point DNS at the new server";
  console.error(`Next: ${next}. Then run \`mailstead move finish\`.`);
}

async function skip(options: ServerOptions & { yes?: boolean }): Promise<void> {
  const host = chooseHost(await loadSettings(options), options.host);
  const hold = await loadMove(host, options);
  if (!hold) {
    const fix = "Put the new server in the config, run `pulumi up`, and then run this without --config.";
    throw new UsageError(`The stack's state has no move of ${host.hostname} that is waiting. ${fix}`);
  }
  const effect = "Its mailboxes and blogs stay as they are now, which may be empty.";
  await confirm(`Let the next \`pulumi up\` point DNS at ${host.address}? ${effect}`, options.yes);
  await leaveReceipt(host, hold, "skipped");
  console.error("Next: run `pulumi up`.");
}

async function finish(address: string, options: Options): Promise<void> {
  const move = await moveFrom(address, options);
  const left = await namesLeftBehind(move);
  if (left.length > 0) {
    const fix =
      "Run `pulumi up` and follow the checklist. If the config has the old ipv4 and ipv6, take them out first.";
    throw new ExplainedError(`DNS still has the old server for ${left.join(", ")}, so it keeps running. ${fix}`);
  }
  await confirm(`Stop mail on ${address} for good, and bring its last mail to ${move.to.address}?`, options.yes);
  await runOn(move.from, stopMailScript());
  await carry(move, ["mail", "queue"]);
  console.error("The old server holds no mail that the new one lacks.");
}

export function addMove(program: Command): void {
  const move = program.command("move").description("Move a host's data to a new server.");
  const step = (name: string, description: string): Command =>
    serverCommand(move, name, description)
      .argument("<old-address>", "where SSH reaches the old server", parsedAs(hostAddress))
      .requiredOption("--host-key <key>", "the old server's hostKey", parsedAs(hostKey))
      .option("--user <name>", "the old server's SSH user (default: as for the new one)")
      .option("--port <number>", "its SSH port (default: as for the new one)", parsedAs(wholeNumber(1, 65535)))
      .option("-y, --yes", "do not ask");

  step("copy", "Before DNS moves: copy the mailboxes, certificates and blogs.").action(copy);
  step("finish", "After DNS has moved: stop the old server's mail, and fetch its queue and new mail.").action(finish);
  serverCommand(move, "skip", "Let DNS move to the new server without the old one's data.")
    .option("-y, --yes", "do not ask")
    .action(skip);
}
