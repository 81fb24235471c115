// Reads the stack's own state from inside a run. What cannot be read is an error, and never a new stack.
import * as pulumi from "@pulumi/pulumi";
import { z } from "zod";
import { ExplainedError } from "../../config/messages.ts";
import { betweenWrites, resourcesInExport, unreadableState } from "../../stack/checkpoint.ts";
import { type StackState, type StoredResource, stateFrom } from "../../stack/state.ts";
import { stackName } from "./run.ts";

const reply = z.object({
  outputs: z.record(
    z.string().startsWith("urn:pulumi:"),
    z.object({ type: z.string(), outputs: z.record(z.string(), z.unknown()) }),
  ),
});

async function askEngine(stackName: string): Promise<StoredResource[]> {
  const invoke = (): Promise<unknown> => pulumi.runtime.invoke("pulumi:pulumi:readStackResourceOutputs", { stackName });
  const answer = await betweenWrites(invoke).catch((failure: Error) => {
    throw new ExplainedError(`The stack's state could not be read, so nothing was changed: ${failure.message}`);
  });
  const { data } = reply.safeParse(answer);
  if (!data) throw unreadableState("Pulumi's answer has an unknown form");
  return Object.entries(data.outputs).map(([urn, resource]) => ({ urn, ...resource }));
}

/** An engine that no longer told us anything would list no resources either, so `pulumi stack export` must agree. */
async function confirmEmpty(stackName: string): Promise<void> {
  const { execa } = await import("execa");
  const args = ["stack", "export", "--stack", stackName, "--non-interactive"];
  const exported = await betweenWrites(() => execa("pulumi", args, { stdin: "ignore", maxBuffer: 2 ** 29 })).catch(
    (failure) => {
      // A program under the Automation API may have no command that reaches its backend, and a preview does no harm.
      if (pulumi.runtime.isDryRun()) return undefined;
      throw new ExplainedError(
        `Pulumi lists no resources for this stack, and \`pulumi ${args.join(" ")}\` could not confirm that. ` +
          `Nothing was changed. Make that command work where the program runs.\n${failure.stderr || failure.code}`,
      );
    },
  );
  if (exported && resourcesInExport(exported.stdout).some(({ type }) => type === "pulumi:index:Stash")) {
    throw unreadableState("Pulumi lists no resources for a stack that has some");
  }
}

/**
 * Stack outputs would not do: they are written only when a run succeeds, and a failed run changes DNS too.
 *
 * The engine rewrites the state whenever it registers a resource, a resource's outputs or a provider, and a read
 * during that can fail. So call this once the component is registered, and declare nothing until it has answered.
 */
export async function readState(componentName: string): Promise<StackState> {
  const resources = await askEngine(stackName());
  if (resources.length === 0 && pulumi.runtime.hasEngine()) await confirmEmpty(stackName());
  return stateFrom(resources, componentName);
}
