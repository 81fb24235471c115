import type { Command } from "commander";
import type { z } from "zod";
import { domainName, email, textAs } from "../config/values.ts";
import { upkeepScript } from "../host/upkeep/release.ts";
import { backedUpHost, describeBackup, listBackups, runOn } from "./backup-server.ts";
import { leaveReceipt, loadMove } from "./move-receipt.ts";
import { writeResult } from "./output.ts";
import { confirm, parsedAs, type ServerOptions, serverCommand, UsageError } from "./usage.ts";

interface Options extends ServerOptions {
  mailbox?: string[];
  blog?: string[];
  queue?: boolean;
  to?: string;
  yes?: boolean;
}

const backupId = textAs("the id of a backup", (value) => (/^[0-9a-f]{4,64}$/.test(value) ? value : undefined));
const folder = textAs("a full path on the server, such as /root/unpacked", (value) =>
  /^\/\P{Cc}*$/u.test(value) ? value : undefined,
);

function eachAs(kind: z.ZodType<string>): (value: string, earlier?: string[]) => string[] {
  return (value, earlier = []) => [...new Set([...earlier, parsedAs(kind)(value).toLowerCase()])];
}

/** As the server's `restore` names them. None means all. */
function partsOf({ mailbox = [], blog = [], queue }: Options): string[] {
  const parts = [...mailbox.map((address) => `mailbox=${address}`), ...blog.map((domain) => `blog=${domain}`)];
  if (queue) return [...parts, "queue"];
  return queue === false && parts.length === 0 ? ["files", "blogs"] : parts;
}

const isWholeRestore = ({ mailbox, blog, queue }: Options): boolean => !mailbox && !blog && !queue;

function effectsOf(options: Options): string {
  const { mailbox, blog, queue } = options;
  const isWhole = isWholeRestore(options);
  const effects = [
    mailbox && `Mail that was deleted from ${mailbox.join(", ")} comes back.`,
    blog && `The blog of ${blog.join(", ")} goes back to that moment.`,
    isWhole && "Blogs go back to that moment.",
    (queue ?? isWhole) && "Mail that was queued then is sent, perhaps a second time.",
  ];
  return effects.filter(Boolean).join(" ");
}

async function restore(id: string | undefined, options: Options): Promise<void> {
  if (options.to !== undefined && options.queue === false)
    throw new UsageError("--to sends no mail, so leave out --no-queue.");
  const { host } = await backedUpHost(options);
  const chosen = (await listBackups(host)).findLast((candidate) => candidate.id.startsWith(id?.slice(0, 8) ?? ""));
  if (!chosen) throw new UsageError(`There is no backup ${id ?? "yet"}. See \`mailstead backup list\`.`);

  const choices = partsOf(options);
  if (options.to !== undefined) choices.push(`to=${options.to}`);
  else await confirm(`Restore ${describeBackup(chosen)}? ${effectsOf(options)}`, options.yes);

  // A server that 0.1 deployed has only `backup restore`, which would ignore the choices and restore everything.
  const script =
    choices.length > 0 ? upkeepScript("restore", chosen.id, ...choices) : upkeepScript("backup", "restore", chosen.id);
  writeResult(await runOn(host, script));

  // If the old server is gone, this takes the place of `move copy`.
  const move = isWholeRestore(options) && options.to === undefined && (await loadMove(host, options));
  if (!move) return;
  await leaveReceipt(host, move, "copied");
  console.error("Next: run `pulumi up`, which points DNS at this server.");
}

export function addRestore(program: Command): void {
  serverCommand(program, "restore", "Bring back the queue, mailboxes, certificates and blogs. Run `pulumi up` first.")
    .argument("[id]", "from `mailstead backup list` (default: the newest)", parsedAs(backupId))
    .option("--mailbox <address>", "only this mailbox; may be repeated", eachAs(email))
    .option("--blog <domain>", "only this blog; may be repeated", eachAs(domainName))
    .option("--queue", "only the queue")
    .option("--no-queue", "all but the queue")
    .option("--to <folder>", "unpack into this new folder on the server, and change nothing else", parsedAs(folder))
    .option("-y, --yes", "do not ask")
    .action(restore);
}
