import type { HostSettings } from "../../config/schema/host.ts";
import { failed, ok } from "../../dns/check/verdict.ts";
import { inspectHost } from "../../host/inspect.ts";
import { parseMark } from "../../host/mark.ts";
import { driftOf, isRetired } from "../../stack/drift.ts";
import { ownerOf, stackIdIn } from "../../stack/ownership.ts";
import type { StackState } from "../../stack/state.ts";
import type { HostCheck } from "./server.ts";

const subject = "Drift";
const REPAIR =
  "Move any edit that you want to keep into the settings. Then run `pulumi up`, which overwrites those files.";

/** @param state With its secrets shown, as the digest of a file that holds a password is one. */
export async function driftChecks(host: HostSettings, state?: StackState): Promise<HostCheck[]> {
  const services = [...(state?.releasesOn(host.hostname) ?? [])].flatMap(([service, manifest]) =>
    isRetired(manifest) ? [] : { service },
  );
  const facts = await inspectHost(host, services, "preview");
  if (state && facts.mark !== undefined && parseMark(facts.mark).id !== stackIdIn(state)) {
    const fix = "Use that stack. If its state is lost, or this stack is to take over, run `mailstead adopt`.";
    return [
      { subject, ...failed(`The server was last deployed from the state of ${ownerOf(facts)}, not this one.`, fix) },
    ];
  }

  const drift = state ? driftOf(facts, state) : facts.drift;
  const changes = [...drift].flatMap(([service, lines]) => lines.map((line) => `${service}: ${line}`));
  if (services.length === 0) changes.push("nothing is deployed yet");
  if (changes.length === 0) return [{ subject, ...ok("The server's files are as deployed.") }];
  // What the server itself reports may be an edit by hand. What only the state shows cannot be.
  const mayBeEdited = [...facts.drift.values()].some((lines) => lines.length > 0);
  return [{ subject, ...failed(`${changes.join("; ")}.`, mayBeEdited ? REPAIR : "Run `pulumi up`.") }];
}
