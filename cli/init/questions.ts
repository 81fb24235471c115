// What `init` and `import` both need to know: from a flag, or else from the person at the terminal.
import { type Command, Option } from "commander";
import type { z } from "zod";
import { hostKey } from "../../config/host-key.ts";
import { ExplainedError } from "../../config/messages.ts";
import { host } from "../../config/schema/host.ts";
import { parseNameServer } from "../../config/schema/settings.ts";
import { email, hostAddress, textAs } from "../../config/values.ts";
import { createResolver, type Resolver } from "../../dns/resolver/resolver.ts";
import { type ShownKey, shownKeys } from "../../host/ssh/key-scan.ts";
import { parsedAs, UsageError } from "../usage.ts";
import type { Project } from "./project.ts";
import { type Draft, gcpProject, noted } from "./stack-draft.ts";

export interface SharedOptions {
  stack?: string;
  address?: string;
  user?: string;
  port?: number;
  fingerprint?: string;
  hostKey?: string;
  contact?: string;
  gcpProject?: string;
  resolver?: string[];
}

export interface Login {
  address: string;
  user: string;
  port: number;
  hostKey: string;
}

const stackName = textAs("a stack name, such as prod", (value) => /^([\w.-]+\/){0,2}[\w.-]+$/.exec(value)?.[0]);
const nameServer = textAs("an IP address with an optional port", (value) => parseNameServer(value) && value);
const fingerprint = textAs("a fingerprint as `ssh-keygen -l` prints it, starting with SHA256:", (value) => {
  const [, digest] = /(?:^|SHA256:)([A-Za-z0-9+/]{43})=?(\s|$)/.exec(value) ?? [];
  return digest && `SHA256:${digest}`;
});

export const wordsIn = (value: string): string[] => value.split(/[\s,;]+/).filter(Boolean);

/** For a flag that may be repeated, or given a list. */
export function gathered(kind: z.ZodType<string>): (value: string, earlier?: string[]) => string[] {
  return (value, earlier = []) => [...new Set([...earlier, ...wordsIn(value).map(parsedAs(kind))])];
}

export function withSharedOptions(command: Command): Command {
  return command
    .option("-s, --stack <name>", "the Pulumi stack (default: the selected one, else prod)", parsedAs(stackName))
    .option("--address <address>", "where SSH reaches the server", parsedAs(hostAddress))
    .option("--user <name>", "the SSH user (default: root)", parsedAs(host.shape.user))
    .option("--port <number>", "the SSH port (default: 22)", parsedAs(host.shape.port))
    .option("--fingerprint <SHA256:…>", "the fingerprint that its host key must have", parsedAs(fingerprint))
    .addOption(
      new Option("--host-key <key>", "its public host key itself")
        .argParser(parsedAs(hostKey))
        .conflicts("fingerprint"),
    )
    .option("--contact <address>", "your mail address, for certificates, alerts and reports", parsedAs(email))
    .option("--gcp-project <id>", "the Google Cloud project that has the zones", parsedAs(gcpProject))
    .option("--resolver <address>", "ask only this DNS server, now and later; repeatable", gathered(nameServer));
}

export const canAsk = (): boolean => Boolean(process.stdin.isTTY && process.stderr.isTTY);

/** With nobody to ask, names all the flags that lack a value at once. */
export function requireFlags(values: Record<string, unknown>): void {
  const missing = Object.keys(values).filter((flag) => values[flag] === undefined);
  if (canAsk() || missing.length === 0) return;
  throw new UsageError(`There is no terminal to ask at, so add ${new Intl.ListFormat("en-GB").format(missing)}.`);
}

// Every subcommand loads this file, and few runs ask anything.
const prompts = (): Promise<typeof import("@clack/prompts")> => import("@clack/prompts");

function answered<T>(answer: T | symbol): T {
  if (typeof answer === "symbol") throw new ExplainedError("Nothing was written.");
  return answer;
}

export async function ask<T>(message: string, kind: z.ZodType<T>, fallback?: string): Promise<T> {
  const validate = (typed?: string): string | undefined => {
    const value = typed?.trim() || fallback;
    return value ? kind.safeParse(value).error?.issues[0]?.message : "This needs an answer. Ctrl-C stops.";
  };
  const { text } = await prompts();
  const typed = await text({
    message,
    placeholder: fallback,
    defaultValue: fallback,
    validate,
    output: process.stderr,
  });
  return kind.parse(answered<string>(typed).trim() || fallback);
}

/** Enter alone says no. */
export async function agree(message: string): Promise<boolean> {
  const { confirm } = await prompts();
  return answered<boolean>(await confirm({ message, initialValue: false, output: process.stderr }));
}

/** Enter alone picks the first. */
export async function choose<T extends string>(message: string, labels: Record<T, string>): Promise<T> {
  const { select } = await prompts();
  const options = Object.entries<string>(labels).map(([value, label]) => ({ value, label }));
  return answered<string>(await select({ message, options, output: process.stderr })) as T;
}

export async function tell(lines: readonly string[]): Promise<void> {
  (await prompts()).log.info(lines.join("\n"), { output: process.stderr });
}

const howToCompare = (address: string, { fingerprint, file }: ShownKey): string[] => [
  `The server at ${address} shows a host key with this fingerprint:`,
  `  ${fingerprint}`,
  "Compare it with what this prints at your provider's console, not over SSH:",
  `  ssh-keygen -lf ${file}`,
];

async function confirmedKey(address: string, port: number, expected?: string): Promise<string> {
  let best: ShownKey | undefined;
  for await (const shown of shownKeys(address, port)) {
    if (shown.fingerprint === expected) return shown.key;
    best ??= shown;
    if (!expected) break;
  }
  if (!best) {
    const fix = "Run `ssh-keygen -A` there, and restart sshd.";
    throw new ExplainedError(`${address} has no Ed25519 or ECDSA host key, and Pulumi can use no other. ${fix}`);
  }

  const lines = howToCompare(address, best);
  const refusal = "Nothing was written. Check the address: another machine may be answering there.";
  if (expected) throw new ExplainedError([`The host key is not ${expected}.`, ...lines, refusal].join("\n"));
  if (!canAsk()) throw new UsageError([...lines, "Then pass what the console printed as --fingerprint."].join("\n"));
  await tell(lines);
  if (!(await agree("Are the two the same?"))) throw new ExplainedError(refusal);
  return best.key;
}

/** @param likelyAddress Is offered at a terminal, and used without one. */
export async function askLogin(options: SharedOptions, likelyAddress?: string): Promise<Login> {
  const isAsked = options.address === undefined && canAsk();
  const address = isAsked
    ? await ask("The server's address", hostAddress, likelyAddress)
    : ((options.address ?? likelyAddress) as string);
  const user =
    options.user ?? (isAsked ? await ask("The SSH user: root, or one with sudo", host.shape.user, "root") : "root");
  const port = options.port ?? (isAsked ? await ask("The SSH port", host.shape.port, "22") : 22);
  return { address, user, port, hostKey: options.hostKey ?? (await confirmedKey(address, port, options.fingerprint)) };
}

export const askContact = async ({ contact }: SharedOptions): Promise<string> =>
  contact ?? ask("Your mail address, for certificates, alerts and reports", email);

export const askGcpProject = async (known?: string): Promise<string> =>
  known ?? ask("The id of the Google Cloud project", gcpProject);

export function resolverFor({ resolver }: SharedOptions, project: Project): Resolver {
  return createResolver(resolver?.flatMap((server) => parseNameServer(server) ?? []) ?? project.resolvers);
}

export interface Answers {
  contact: string;
  gcpProject?: string;
  resolvers?: string[];
  login: Login;
  hostname: string;
  ipv4?: string;
  ipv6?: string;
}

/** All of a stack but its domains. */
export function draftOf({ contact, gcpProject, resolvers, login, hostname, ipv4, ipv6 }: Answers, more?: Draft): Draft {
  const { address, user, port, hostKey } = login;
  return {
    "gcp:project": gcpProject && noted(gcpProject, "for the domains with dns: gcp"),
    "mailstead:contact": noted(contact, "certificates, the server's own mail, reports"),
    "mailstead:resolvers": resolvers && noted(resolvers, "the only DNS servers that are asked"),
    ...more,
    "mailstead:hosts": [
      {
        hostname: noted(hostname, "the server's name in HELO and PTR"),
        address: noted(address, `where SSH connects, as ${user}, with your SSH agent`),
        user: user === "root" ? undefined : user,
        port: port === 22 ? undefined : port,
        hostKey: noted(hostKey, "any other server is refused"),
        ipv4,
        ipv6,
      },
    ],
  };
}
