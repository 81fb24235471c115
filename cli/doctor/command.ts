import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import { countOf, ExplainedError } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import type { HostSettings } from "../../config/schema/host.ts";
import { wholeNumber } from "../../config/values.ts";
import { type Check, doubtful, ok, unknown } from "../../dns/check/verdict.ts";
import { daysSince } from "../../dns/dkim/rotation.ts";
import { knownAddresses } from "../../stack/addresses.ts";
import { publicPorts } from "../../stack/services.ts";
import { examineDns } from "../check/dns.ts";
import { loadStack, type Stack } from "../stack.ts";
import { jsonOption, parsedAs, type StackOptions, stackCommand } from "../usage.ts";
import { reportVerdicts } from "../verdicts.ts";
import { driftChecks } from "./drift.ts";
import { ghostChecks, runningGhostChecks } from "./ghost.ts";
import { examineWithin, type HostCheck, knock } from "./server.ts";

interface Options extends StackOptions {
  all?: boolean;
  timeout: number;
}

function keyAges({ settings, state }: Stack): Check[] {
  const newest = new Map(state?.keys.map((key) => [key.domain, key]));
  return settings.domains.flatMap(({ name, dkim }) => {
    const key = newest.get(name);
    if (!key) return [];
    const days = daysSince(key.created, new Date());
    const message = `${key.selector} is ${countOf(days, "day")} old.`;
    const isDue = dkim.rotateAfterDays > 0 && days >= dkim.rotateAfterDays;
    return {
      group: name,
      subject: "Key age",
      ...(isDue ? doubtful(message, "Run `pulumi up`, which rotates it.") : ok(message)),
    };
  });
}

/** Whatever hangs or fails becomes one line of the report. */
async function bounded<T extends HostCheck>(
  subject: string,
  work: Promise<T[]>,
  seconds: number,
): Promise<(T | HostCheck)[]> {
  const late = sleep(seconds * 1000, undefined, { ref: false }).then(() =>
    Promise.reject(new ExplainedError(`No answer in ${seconds} s.`)),
  );
  return Promise.race([work, late]).catch((failure: Error) => [
    { subject, ...unknown(failure.message, "Mend that, and run this again. --timeout allows more time.") },
  ]);
}

async function examineHost(host: HostSettings, stack: Stack, seconds: number): Promise<Check[]> {
  const address = knownAddresses(host, stack.state?.hosts)?.ipv4 ?? host.ipv4 ?? host.address;
  const ports = publicPorts(host, stack.settings);
  const parts = await Promise.all([
    bounded("Ports", Promise.all(ports.map((port) => knock(address, port))), seconds),
    bounded("Checks on the server", examineWithin(host), seconds),
    bounded("Drift", driftChecks(host, stack.state), seconds),
    bounded("Ghost version", runningGhostChecks(host, stack.settings), seconds),
  ]);
  return parts
    .flat()
    .map((symptom) => ({ ...symptom, group: `Server ${host.hostname}`, message: printable(symptom.message) }));
}

/** To fit a screen, the DNS checks that passed are counted and not listed. */
function condensed(checks: readonly Check[]): Check[] {
  return [...Map.groupBy(checks, (check) => check.group)].flatMap(([group, members]) => {
    const others = members.filter(({ verdict }) => verdict !== "ok");
    const passed = members.length - others.length;
    return [
      ...(passed > 0 ? [{ group, subject: "DNS", ...ok(`${countOf(passed, "check")} passed.`) }] : []),
      ...others,
    ];
  });
}

export function addDoctor(program: Command): void {
  stackCommand(program, "doctor", "Check DNS and every server, with a verdict and a fix on each line.")
    .option("--all", "also list each DNS check that passed")
    .option("--timeout <seconds>", "when to stop waiting for a check", parsedAs(wholeNumber(1, 3600)), 45)
    .addOption(jsonOption())
    .action(async (options: Options) => {
      const stack = await loadStack(options, ["--show-secrets"]);
      const [dns, ...hosts] = await Promise.all([
        bounded(
          "Checks",
          examineDns(stack).then(({ checks }) => checks),
          options.timeout,
        ),
        ...stack.settings.hosts.map((host) => examineHost(host, stack, options.timeout)),
      ]);
      const checks = dns.map((check) => ({ group: "DNS", ...check }));
      reportVerdicts(
        [
          ...(options.all || options.json ? checks : condensed(checks)),
          ...keyAges(stack),
          ...ghostChecks(stack.settings),
          ...hosts.flat(),
        ],
        options.json,
      );
      // What did not answer may still hold a connection open.
      process.stdout.write("", () => process.exit());
    });
}
