import type * as command from "@pulumi/command";
import type * as pulumi from "@pulumi/pulumi";
import { confirmScript } from "../host/firewall/release.ts";
import { warn } from "./engine/messages.ts";
import { type HostContext, remoteScript } from "./release.ts";

/** The release puts the rules on trial. This keeps them, over a new connection. */
export function confirmFirewall(trial: command.remote.Command, context: HostContext): pulumi.Resource {
  const { host, parent, state } = context;
  const name = `${host.hostname}-firewall-confirmation`;
  const confirmation = remoteScript(
    name,
    host,
    trial.stdout.apply((said = "") => confirmScript(said)),
    { parent },
  );

  const saidBefore = state.commands.get(name)?.stdout ?? "";
  confirmation.stdout.apply((said = "") => {
    for (const [warning] of said.matchAll(/(?<=^warning: ).*/gm)) {
      if (!saidBefore.includes(warning)) warn(warning);
    }
  });
  return confirmation;
}
