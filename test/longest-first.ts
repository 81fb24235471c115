// Files run side by side. Starting the long ones first keeps one of them from running alone at the end.
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** The files that are not named here come after these, the largest first. */
const LONGEST = [
  "model/changes",
  "cli/review-commands",
  "caddy/nudge",
  "components/inputs",
  "cli/output",
  "cli/commands",
  "scenarios/daemons",
  "scenarios/mail-server",
  "scenarios/moving-mail",
  "scenarios/web-ghost",
  "scenarios/sending",
  "scenarios/package",
  "scenarios/output",
  "scenarios/dns-hosts",
  "scenarios/shipped",
  "scenarios/faults",
  "scenarios/live-domain",
  "scenarios/recovery",
  "scenarios/upkeep",
  "scenarios/upgrade",
  "scenarios/output",
  "scenarios/operator",
  "scenarios/shipped",
  "scenarios/pull-request",
  "scenarios/shared-backups",
  "scenarios/several-hosts",
  "scenarios/verdicts",
  "scenarios/rotation",
  "scenarios/moved-site",
  "scenarios/in-use",
  "scenarios/container",
  "scenarios/hosts",
  "scenarios/import",
  "scenarios/web-sites",
];

function rankOf({ moduleId }: TestSpecification): number {
  const rank = LONGEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.ts`));
  return rank === -1 ? LONGEST.length : rank;
}

export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).toSorted((a, b) => rankOf(a) - rankOf(b));
  }
}
