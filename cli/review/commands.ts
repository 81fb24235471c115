import type { Command } from "commander";
import { addComment } from "./comment.ts";
import { addDeploy } from "./deploy.ts";
import { addPreview } from "./preview.ts";

/** The subcommands that the workflows in .github/workflows run. */
export const REVIEW_COMMANDS: ((program: Command) => void)[] = [addPreview, addComment, addDeploy];
