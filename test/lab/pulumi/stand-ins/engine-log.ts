// Messages from a provider to the person running Pulumi.
import grpc from "@grpc/grpc-js";
import services from "@pulumi/pulumi/proto/engine_grpc_pb.js";
import messages from "@pulumi/pulumi/proto/engine_pb.js";
import { engineAddress } from "./plugin.ts";

/** A status line is shown beside its resource while it is being worked on, and is not among the diagnostics. */
export type Log = (level: "status" | "warning" | "error", message: string) => Promise<void>;

const SEVERITIES = {
  status: messages.LogSeverity.INFO,
  warning: messages.LogSeverity.WARNING,
  error: messages.LogSeverity.ERROR,
};

let engine: InstanceType<typeof services.EngineClient> | undefined;

export function logFor(urn: string): Log {
  return (level, message) =>
    new Promise((resolve) => {
      const request = new messages.LogRequest()
        .setUrn(urn)
        .setSeverity(SEVERITIES[level])
        .setMessage(message)
        .setEphemeral(level === "status");
      engine ??= new services.EngineClient(engineAddress, grpc.credentials.createInsecure());
      engine.log(request, () => resolve());
    });
}
