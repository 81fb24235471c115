// What actionlint does not judge: who may do what in .github/workflows.
import fs from "node:fs";
import { expect, test } from "vitest";
import YAML from "yaml";

const FOLDER = new URL("../../.github/workflows/", import.meta.url);
const workflows = fs.readdirSync(FOLDER).map((file) => YAML.parse(fs.readFileSync(new URL(file, FOLDER), "utf8")));
const jobs = workflows.flatMap(({ jobs, permissions }) =>
  Object.entries(jobs).map(([id, job]) => ({ id, permissions, ...job })),
);

test("each job has only the permissions and secrets that it needs, and those behind an environment", () => {
  const powers = jobs.map((job) => [
    job.id,
    job.environment,
    ...Object.keys(job.permissions).filter((scope) => job.permissions[scope] === "write"),
    ...(JSON.stringify(job).match(/(?<=secrets\.)\w+/g) ?? []),
  ]);
  const forState = ["PULUMI_CONFIG_PASSPHRASE", "PULUMI_ACCESS_TOKEN"];
  expect(powers).toEqual([
    ["checks", undefined],
    ["deploy", "production", "id-token", ...forState, "CLOUDFLARE_API_TOKEN", "RFC2136_TSIG_SECRET", "SSH_PRIVATE_KEY"],
    ["preview", "preview", "id-token", ...forState, "CLOUDFLARE_READ_TOKEN", "RFC2136_READ_SECRET"],
    ["comment", undefined, "pull-requests"],
    ["plan", undefined],
  ]);
  expect(JSON.stringify(workflows)).not.toMatch(/pull_request_target|workflow_run/);
});

test("no expression is put into a script, every action is pinned to a commit, and no token is left in git", () => {
  for (const { run = "", uses, with: inputs } of jobs.flatMap((job) => job.steps)) {
    expect(run).not.toContain("${{");
    if (uses) expect(uses).toMatch(/@[0-9a-f]{40}$/);
    if (uses?.startsWith("actions/checkout")) expect(inputs["persist-credentials"]).toBe(false);
  }
});

test("AWS is reached through OIDC, and a preview cannot take the role that deploys", () => {
  const logins = jobs.flatMap(({ id, steps }) =>
    steps.filter(({ uses }) => uses?.startsWith("aws-actions/")).map((step) => [id, step.with["role-to-assume"]]),
  );
  expect(logins).toEqual([
    ["deploy", "${{ vars.AWS_ROLE_ARN }}"],
    ["preview", "${{ vars.AWS_READ_ROLE_ARN }}"],
  ]);
});
