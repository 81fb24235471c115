// What the preview of this same `pulumi up` has said, so that the update does not say it again.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { digestOf } from "../../host/release.ts";
import { pulumiCommand, stackName } from "./run.ts";

/** One for each stack. It holds the command that wrote it, and then a digest of each message. */
function notebook(): string {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  return join(cache, "mailstead", "previewed", digestOf(`${process.cwd()} ${stackName()}`));
}

/** If the file cannot be read or written, a message comes twice. That must not fail a run. */
export class SaidOnce {
  readonly #command = pulumiCommand();
  readonly #digests = new Set(pulumi.runtime.isDryRun() ? [] : this.#read());

  /** Those that are yet to be said. They then count as said. */
  take(messages: readonly string[]): string[] {
    const fresh = [...new Set(messages)].filter((message) => !this.#digests.has(digestOf(message)));
    for (const message of fresh) this.#digests.add(digestOf(message));
    if (pulumi.runtime.isDryRun()) this.#write();
    return fresh;
  }

  #read(): string[] {
    if (!this.#command) return [];
    try {
      const [command, ...digests] = readFileSync(notebook(), "utf8").split("\n");
      return command === this.#command ? digests : [];
    } catch {
      return [];
    }
  }

  #write(): void {
    if (!this.#command) return;
    try {
      mkdirSync(dirname(notebook()), { recursive: true });
      writeFileSync(notebook(), [this.#command, ...this.#digests].join("\n"), { mode: 0o600 });
    } catch {
      // See above.
    }
  }
}
