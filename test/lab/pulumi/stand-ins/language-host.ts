// Stands in for pulumi-language-nodejs: runs the program under the SDK's own runner.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import path from "node:path";
import services from "@pulumi/pulumi/proto/language_grpc_pb.js";
import messages, { type RunRequest } from "@pulumi/pulumi/proto/language_pb.js";
import plugin from "@pulumi/pulumi/proto/plugin_pb.js";
import empty from "google-protobuf/google/protobuf/empty_pb.js";
import { engineAddress, servePlugin } from "./plugin.ts";
import { answeringProbes } from "./probe.ts";

/** The runner's exit status when it has shown the error itself. */
const ALREADY_REPORTED = 32;

let program: ChildProcess | undefined;
process.on("exit", () => program?.kill("SIGKILL"));

const methods = {
  getPluginInfo: () => new plugin.PluginInfo(),
  // The list only tells the engine what to download. Each SDK names its plugin's version when it is used.
  getRequiredPackages: () => new messages.GetRequiredPackagesResponse(),
  run,
  cancel() {
    program?.kill("SIGINT");
    return new empty.Empty();
  },
};

servePlugin(services.LanguageRuntimeService, methods, answeringProbes);

async function run(request: RunRequest) {
  const info = request.getInfo();
  if (!info) throw new Error("The engine named no program.");
  const folder = info.getProgramDirectory();
  const options = info.getOptions()?.toJavaScript() ?? {};

  const args = [
    ...String(options.nodeargs ?? "")
      .split(" ")
      .filter(Boolean),
    createRequire(path.join(folder, "package.json")).resolve("@pulumi/pulumi/cmd/run"),
    `--monitor=${request.getMonitorAddress()}`,
    `--engine=${engineAddress}`,
    `--organization=${request.getOrganization()}`,
    `--project=${request.getProject()}`,
    `--root-directory=${info.getRootDirectory()}`,
    `--stack=${request.getStack()}`,
    `--pwd=${folder}`,
    `--parallel=${request.getParallel()}`,
    ...(request.getDryrun() ? ["--dry-run"] : []),
    info.getEntryPoint(),
    ...request.getArgsList(),
  ];
  const env = {
    ...process.env,
    PULUMI_CONFIG: JSON.stringify(Object.fromEntries(request.getConfigMap().toArray())),
    PULUMI_CONFIG_SECRET_KEYS: JSON.stringify(request.getConfigsecretkeysList()),
    ...(options.typescript === false ? {} : { PULUMI_NODEJS_TYPESCRIPT: "true" }),
  };

  // Like the original, this takes the Node that is on PATH.
  program = spawn("node", args, { cwd: folder, env, stdio: ["ignore", "inherit", "inherit"] });
  const [status, signal] = await once(program, "exit");

  const response = new messages.RunResponse();
  if (status === ALREADY_REPORTED) response.setBail(true);
  else if (status !== 0) response.setError(`Program exited with non-zero exit code: ${status ?? signal}`);
  return response;
}
