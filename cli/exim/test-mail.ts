import type { Command } from "commander";
import type { HostAddresses } from "../../config/hosts.ts";
import { ExplainedError } from "../../config/messages.ts";
import { sendsMail } from "../../config/names.ts";
import { printable } from "../../config/printable.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { domainName, email, wholeNumber } from "../../config/values.ts";
import { type Check, failed, ok, unchecked, unknown, type Verdict } from "../../dns/check/verdict.ts";
import { createResolver, type Resolver } from "../../dns/resolver/resolver.ts";
import { routesOf } from "../../exim/routes.ts";
import { withSsh } from "../../host/ssh/session.ts";
import { addressesBySsh } from "../../stack/addresses.ts";
import { chooseHost, loadSettings } from "../stack.ts";
import { configOption, jsonOption, parsedAs, type StackOptions, stackCommand, UsageError } from "../usage.ts";
import { reportVerdicts } from "../verdicts.ts";
import { eximScript } from "./server.ts";
import { signedMessage } from "./signed-message.ts";

interface Options extends StackOptions {
  domain?: string;
  host?: string;
  timeout: number;
}

/** What the server told of one domain's message. */
interface Attempt {
  domain: string;
  logLine: string;
  debug: string[];
}

const BODY = 'Show the original of this message: SPF, DKIM and DMARC should each say "pass".';

const PORT_BLOCKED =
  "Many providers block outbound port 25. Ask yours to open it, or set outbound.smarthost to a relay on port 587. If you have one, check its host and port.";

/** Reads a delivery line of Exim's main log. */
export function verdictOn(logLine: string): Verdict {
  const [, flag, details = ""] = /^\S+ \S+ \S+ (=>|\*\*|==) (.*)$/.exec(printable(logLine)) ?? [];
  const server = / H=(\S+)/.exec(details)?.[1];
  const reason = details.slice(details.indexOf(": ") + 2);
  if (flag === "=>" && !server) return ok("Delivered on this server.");
  if (flag === "=>") return ok(`${server} answered: ${/ C="(.*)"/.exec(details)?.[1] ?? "accepted"}`);
  if (flag === "**")
    return failed(
      `Refused: ${reason}`,
      "Check the address, and the login at any smarthost. Then run `mailstead check`.",
    );
  if (flag === undefined) return unknown("No mail server answered in time. The message stays queued.", PORT_BLOCKED);
  if (/timed out|no route|unreachable|connection refused/i.test(reason)) {
    return failed(`No mail server answered (${reason}). The message stays queued.`, PORT_BLOCKED);
  }
  return failed(`Put off: ${reason}`, "The message stays queued and is tried again. `mailstead queue list` shows it.");
}

function attemptsIn(output: string): Attempt[] {
  const lines = Array.from(output.matchAll(/^(\S+) (log|debug) (.*)$/gm), ([, domain = "", kind, text = ""]) => ({
    domain,
    kind,
    text,
  }));
  return [...Map.groupBy(lines, ({ domain }) => domain)].map(([domain, own]) => ({
    domain,
    logLine: own.find(({ kind }) => kind === "log")?.text ?? "",
    debug: own.filter(({ kind }) => kind === "debug").map(({ text }) => text),
  }));
}

/** Judges the message as its receiver will, by public DNS. */
async function verification(
  { logLine, debug }: Attempt,
  host: HostAddresses,
  settings: Settings,
  resolver: Resolver,
): Promise<Record<string, Verdict>> {
  // Loading mailauth takes longer than all the rest of the command line.
  const { checkMessage, READ_THE_HEADER } = await import("../../dns/check/message.ts");
  const notJudged = (why: string, fix: string): Record<string, Verdict> => ({
    "SPF, DKIM and DMARC": unchecked(why, fix),
  });

  const [, transport, receiver] = / T=(\S+).* H=\S+ \[([^\]]+)\]/.exec(logLine) ?? [];
  const signed = signedMessage(debug, BODY);
  if (!signed || receiver === undefined) {
    if (verdictOn(logLine).verdict !== "ok")
      return notJudged("No receiver has taken it.", "Mend that, and send another.");
    if (receiver === undefined) return notJudged("It never left the server.", "Send one to an address elsewhere.");
    return notJudged("Exim did not show a signature.", READ_THE_HEADER);
  }
  const isRelayed = routesOf(settings).some((route) => route.signed === transport && route.smarthost);
  const address = receiver.includes(":") ? host.ipv6 : host.ipv4;
  return checkMessage({ ...signed, helo: host.hostname, address: isRelayed ? undefined : address }, resolver);
}

async function testMail(address: string, options: Options): Promise<void> {
  const settings = await loadSettings(options);
  const domains = settings.domains.filter(
    (domain) => sendsMail(domain) && (options.domain ?? domain.name) === domain.name,
  );
  if (domains.length === 0) throw new UsageError(`This stack has no sending domain ${options.domain ?? "yet"}.`);

  const host = chooseHost(settings, options.host);
  const addresses = await addressesBySsh(host);
  const input = eximScript("test-mail", [String(options.timeout), address, BODY, ...domains.map(({ name }) => name)]);
  const timeoutSeconds = options.timeout + 60 + domains.length;
  const result = await withSsh(host, (session) => session.run(input, { timeoutSeconds }));
  if (result.status !== 0) throw new ExplainedError(result.stderr.trim());

  const attempts = attemptsIn(result.stdout);
  const resolver = createResolver(settings.resolvers);
  const deliveries = attempts.map(
    ({ domain, logLine }): Check => ({ group: `To ${address}`, subject: `From ${domain}`, ...verdictOn(logLine) }),
  );
  const verifications = attempts.map(async (attempt) => {
    const verdicts = Object.entries(await verification(attempt, addresses, settings, resolver));
    return verdicts.map(
      ([subject, verdict]): Check => ({ group: `The message from ${attempt.domain}`, subject, ...verdict }),
    );
  });
  reportVerdicts([...deliveries, ...(await Promise.all(verifications)).flat()], options.json);
}

export function addTestMail(program: Command): void {
  stackCommand(program, "test-mail", "Send a message from each domain, and say whether it is taken and will verify.")
    .argument("<address>", "who gets the messages", parsedAs(email))
    .addOption(configOption())
    .option("--domain <name>", "send from this domain only", parsedAs(domainName))
    .option("--host <hostname>", "send from this host (default: the first)", parsedAs(domainName))
    .option("--timeout <seconds>", "how long to wait for answers", parsedAs(wholeNumber(1, 3600)), 45)
    .addOption(jsonOption())
    .action(testMail);
}
