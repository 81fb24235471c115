import * as pulumi from "@pulumi/pulumi";
import type { Settings } from "../config/schema/settings.ts";
import { parsePulumiConfig } from "../config/stack-config.ts";
import { keysOutsideConfig } from "../config/stack-file.ts";
import { stackFile } from "./engine/config.ts";
import { stop } from "./engine/messages.ts";

/** The `mailstead:` settings of the stack that is running. */
export function stackSettings(): Settings {
  try {
    return parsePulumiConfig(pulumi.runtime.allConfig(), pulumi.getStack(), keysOutsideConfig(stackFile()));
  } catch (failure) {
    return stop(failure);
  }
}
