// A release is all that one service needs on a server. host/scripts/apply.sh installs it.
import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import tar from "tar-stream";
import { scriptInput } from "./script.ts";

/** `Secret` lets a caller pass content that it cannot read yet, such as a key that is still to be made. */
export interface ReleaseFile<Secret = never> {
  /** Relative to the release. What lies under `system/` is also copied to the same path under `/`. */
  path: string;
  content: string | Secret;
  /** 0644 by default. */
  mode?: number;
  /** root by default. The owner is always root. */
  group?: string;
  secret?: boolean;
}

export interface Release<Secret = never> {
  service: string;
  packages: string[];
  /** The TCP ports that it listens on, and the name of the program that may hold them. */
  listens?: { program: string; ports: number[] };
  /** Includes `steps`, the script that validates, activates and probes the service. */
  files: ReleaseFile<Secret>[];
}

export const livePath = (service: string): string => `/etc/mailstead/${service}/current`;

export const digestOf = (content: string): string => createHash("sha256").update(content).digest("hex").slice(0, 16);

/** The same files always give the same bytes, or every run would look like a change. */
function archive(files: readonly ReleaseFile[]): Promise<Buffer> {
  const pack = tar.pack();
  for (const { path, content, mode = 0o644, group = "root" } of files) {
    pack.entry({ name: path, mode, uname: "root", gname: group, mtime: new Date(0) }, content);
  }
  pack.finalize();
  return buffer(pack);
}

/** What to send to the server's shell to install the release. */
export async function installInput({ service, packages, files }: Release): Promise<string> {
  return scriptInput(["fingerprint", "apply"], [service, ...packages], await archive(files));
}
