// Stands in for the command provider: `remote.Command` and `remote.CopyToRemote`, over real SSH.
import { randomBytes } from "node:crypto";
import { copyToRemote } from "./copy-to-remote.ts";
import { type Resource, type ResourceType, serveProvider } from "./provider.ts";
import type { CommandInputs, CommandOutput } from "./remote-command.ts";

type State = CommandInputs & CommandOutput;

const NO_OUTPUT = { stdout: "", stderr: "" };

const command: ResourceType<CommandInputs, State> = {
  inputs: [
    "connection",
    "create",
    "update",
    "delete",
    "stdin",
    "environment",
    "logging",
    "triggers",
    "addPreviousOutputInEnv",
  ],
  computed: ["stdout", "stderr"],
  recomputed: ["stdout", "stderr"],
  // Only adding or removing the whole list. The SDK turns a changed element into a replacement.
  replaceOn: ["triggers"],
  comparesSecrecy: true,

  check: () => ({ addPreviousOutputInEnv: true }),

  async create(inputs, resource) {
    const outputs = await run(inputs.create, { ...inputs, ...NO_OUTPUT }, resource);
    return { id: resource.name + randomBytes(4).toString("hex"), outputs };
  },

  update: ({ stdout, stderr }, inputs, resource) =>
    run(inputs.update ?? inputs.create, { ...inputs, stdout, stderr }, resource),

  async delete(state, resource) {
    await run(state.delete, state, resource);
  },
};

async function run(text: string | undefined, state: State, resource: Resource): Promise<CommandOutput> {
  if (text === undefined) return { stdout: state.stdout, stderr: state.stderr };

  // Loaded late: previews and runs that change nothing need no SSH.
  const { runRemoteCommand } = await import("./remote-command.ts");
  return runRemoteCommand(text, state, resource.urn);
}

serveProvider({ resources: { "command:remote:Command": command, "command:remote:CopyToRemote": copyToRemote } });
