// `npm run lab`: a lab to work in by hand.
import { Command, Option } from "commander";
import { countOf } from "../../config/messages.ts";
import { runInForeground } from "./foreground.ts";
import { ensureRoot } from "./machine.ts";
import { ADDRESSES } from "./network.ts";
import type { Debian } from "./packages.ts";
import { describeMessage } from "./receiver.ts";
import { PROVIDERS_NAME } from "./shipped-server.ts";
import {
  findStandingLab,
  pasteChecklist,
  receivedMessages,
  type StandingLab,
  startStandingLab,
  stopStandingLab,
} from "./standing-lab.ts";

async function up(options: { debian?: string; dnsHosts?: boolean; provider?: string | true }): Promise<void> {
  const debian = Number(options.debian ?? 12) as Debian;
  const shippedAs = options.provider === true ? PROVIDERS_NAME : options.provider;
  if (shippedAs !== undefined && !/^[a-z0-9][a-z0-9.-]{0,62}$/i.test(shippedAs)) {
    throw new Error(`"${shippedAs}" is not a host name. Give one such as example.com, or none.`);
  }
  const standing = await findStandingLab();
  if (!standing) await startStandingLab({ debian, shippedAs, dnsHosts: options.dnsHosts }, console.error);
  else if (options.debian && standing.debian !== debian) {
    throw new Error(`A lab with Debian ${standing.debian} is up. Stop it first: npm run lab -- down`);
  } else if (shippedAs && standing.shippedAs !== shippedAs) {
    throw new Error("A lab with another kind of server is up. Stop it first: npm run lab -- down");
  } else if (options.dnsHosts && !standing.dnsHosts) {
    throw new Error("A lab with no DNS hosts is up. Stop it first: npm run lab -- down");
  }
  console.error(`The lab is ${standing ? "already " : ""}up. Enter it with: npm run lab -- shell`);
}

async function down(): Promise<void> {
  const standing = await findStandingLab();
  if (standing) await stopStandingLab();
  console.error(standing ? "The lab is down." : "No lab was left up.");
}

async function requireLab(): Promise<StandingLab> {
  const standing = await findStandingLab();
  if (!standing) throw new Error("No lab is up. Start one with: npm run lab -- up");
  return standing;
}

async function paste(): Promise<void> {
  await requireLab();
  const changes = await pasteChecklist().catch((error: Error) => {
    throw new Error(`${error.message}\nA stack has a checklist once it is deployed: npm run lab -- exec pulumi up`);
  });
  console.log(changes === 0 ? "The checklist asks for no change." : `Entered ${countOf(changes, "change")}.`);
}

async function received({ json }: { json?: boolean }): Promise<void> {
  await requireLab();
  const messages = await receivedMessages();
  if (json) console.log(JSON.stringify(messages, null, 2));
  else if (messages.length === 0) console.error("The receiver has no mail yet.");
  else console.log(messages.map(describeMessage).join("\n\n"));
}

async function runAsOperator(command: string[], extraEnv: Record<string, string> = {}): Promise<void> {
  const { prefix, env } = (await requireLab()).operator;
  // Ctrl-C is for the command. If nsenter died of it, the prompt would come back before Pulumi had stopped.
  const words = ["env", "--ignore-signal=INT", ...prefix, "env", "--default-signal=INT", ...command];
  await runInForeground(words, { TERM: process.env.TERM, ...env, ...extraEnv });
}

const program = new Command("npm run lab --")
  .description("A sealed network with a bare server, and a Pulumi stack named lab")
  .enablePositionalOptions()
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .hook("preAction", ensureRoot);

program
  .command("up")
  .description("start a lab and leave it running")
  .addOption(new Option("--debian <version>", "the server's system (default: 12)").choices(["12", "13"]))
  .option("--provider [name]", `a server as providers ship it, with this host name (default: ${PROVIDERS_NAME})`)
  .option("--dns-hosts", "with a zone each at Cloudflare, Route 53 and an RFC 2136 server")
  .action(up);

program.command("down").description("stop the lab and discard all it holds").action(down);

program
  .command("shell")
  .description("open a shell as the operator, where pulumi and mailstead work as typed")
  .action(() => runAsOperator(["bash", "--norc"], { PROMPT_COMMAND: "PS1='operator@lab \\W \\$ '" }));

program
  .command("exec <command...>")
  .description("run a command as the operator")
  .passThroughOptions()
  .action((command: string[]) => runAsOperator(command));

program
  .command("ssh [command...]")
  .description("run a command on the server as root, or open a shell there")
  .passThroughOptions()
  .action((command: string[]) => runAsOperator(["ssh", "--", `root@${ADDRESSES.server.ipv4}`, ...command]));

program.command("paste").description("enter the stack's checklist into the lab's DNS").action(paste);

program
  .command("received")
  .description("print the mail that the receiver got, with its SPF, DKIM and DMARC verdicts")
  .option("--json", "print JSON, with each whole message")
  .action(received);

try {
  await program.parseAsync();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
