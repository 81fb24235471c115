import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import { ExplainedError } from "../config/messages.ts";
import { sendsMail } from "../config/names.ts";
import type { Settings } from "../config/schema/settings.ts";
import { domainName, wholeNumber } from "../config/values.ts";
import { GRACE_DAYS, type KeyEntry } from "../dns/dkim/rotation.ts";
import { inspectHost } from "../host/inspect.ts";
import { runPulumi } from "./pulumi.ts";
import { loadSettings, loadState } from "./stack.ts";
import { confirm, parsedAs, type StackOptions, stackCommand, UsageError } from "./usage.ts";

interface Options extends StackOptions {
  compromised?: boolean;
  yes?: boolean;
  timeout: number;
}

async function up(stack: string | undefined, env: Record<string, string> = {}): Promise<void> {
  if (await runPulumi(["up", "--yes", "--skip-preview", "--suppress-outputs"], stack, env)) return;
  throw new ExplainedError("`pulumi up` failed. Mail is still signed as before; run this again.");
}

/** Inspecting a server for an `up` also makes it look for new keys. */
async function hasSwitched({ hosts }: Settings, { domain, serial }: KeyEntry, seconds: number): Promise<boolean> {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    const facts = await Promise.all(hosts.map((host) => inspectHost(host, [], "up")));
    if (facts.every(({ keyUse }) => keyUse.get(domain)?.serial === serial)) return true;
    if (Date.now() >= deadline) return false;
    console.error("Waiting for every name server to have the new key…");
    await sleep(5000);
  }
}

async function rotate(name: string, { stack, compromised, yes, timeout }: Options): Promise<void> {
  const settings = await loadSettings({ stack });
  const domain = settings.domains.find((candidate) => candidate.name === name && sendsMail(candidate));
  if (!domain) throw new UsageError(`This stack has no sending domain ${name}.`);

  const effect = compromised ? " and revokes the old ones at once, so that mail still in transit fails DKIM" : "";
  await confirm(
    `This makes a new key for ${name}${effect}. It runs \`pulumi up\`, which also applies any other change. Go ahead?`,
    yes,
  );
  await up(stack, { MAILSTEAD_ROTATE: name, MAILSTEAD_COMPROMISED: compromised ? "1" : "" });

  const key = (await loadState(stack)).keys.findLast((entry) => entry.domain === name) as KeyEntry;
  const needsPasting = domain.dns === "manual" && !key.delegatedTo;
  if (!(await hasSwitched(settings, key, needsPasting ? 0 : timeout))) {
    const first = needsPasting ? "Add its record from `mailstead checklist`. " : "";
    const then = compromised ? " Then run `pulumi up` to revoke the old key, which is NOT revoked yet." : "";
    console.log(
      `${name} has the new key ${key.selector}. ${first}The servers switch by themselves once DNS has it.${then}`,
    );
    process.exitCode = compromised ? 1 : 0;
    return;
  }
  if (compromised) await up(stack);
  const revoked = domain.dns === "manual" ? "Finish revoking it with `mailstead checklist`" : "It is revoked";
  const old = compromised
    ? `The old key is deleted. ${revoked}`
    : `The first \`pulumi up\` after ${GRACE_DAYS} days revokes the old key`;
  console.log(`${name} now signs with ${key.selector}. ${old}.`);
}

export function addRotate(program: Command): void {
  stackCommand(program, "rotate", "Give a domain a new DKIM key, with no gap in signing.")
    .argument("<domain>", "a sending domain of the stack", parsedAs(domainName))
    .option("--compromised", "revoke the old key as soon as the new one is in use")
    .option(
      "--timeout <seconds>",
      "how long to wait for a DNS provider to serve the key",
      parsedAs(wholeNumber(0, 86_400)),
      180,
    )
    .option("-y, --yes", "do not ask")
    .action(rotate);
}
