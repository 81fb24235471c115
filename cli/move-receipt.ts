// How `move` and `restore` tell the next `up` that a host's names may follow it to its new server.
import type { HostSettings } from "../config/schema/host.ts";
import type { Hold } from "../dns/plan/holds.ts";
import { type Handover, moveUnderWay, receiptFor } from "../dns/plan/moves.ts";
import { receiptScript } from "../host/receipt.ts";
import { runOn } from "./backup-server.ts";
import { loadState } from "./stack.ts";
import type { StackOptions } from "./usage.ts";

/** The hold that keeps the host's names with its old server. Nothing if there is none, or only a file is read. */
export async function loadMove(host: HostSettings, { stack, config }: StackOptions): Promise<Hold | undefined> {
  return config === undefined ? moveUnderWay(host.hostname, (await loadState(stack)).holds) : undefined;
}

export async function leaveReceipt(host: HostSettings, move: Hold, handover: Handover): Promise<void> {
  await runOn(host, receiptScript(receiptFor(move, handover)));
}
