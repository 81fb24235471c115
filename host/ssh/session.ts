// SSH for reading a server and for the command line. Changes go through Pulumi's command provider.
import { existsSync } from "node:fs";
import type { Duplex, Writable } from "node:stream";
import { promisify } from "node:util";
import ssh2, { type Client } from "ssh2";
import { ExplainedError } from "../../config/messages.ts";
import type { HostSettings, SshLogin } from "../../config/schema/host.ts";
import { shellCommand } from "../script.ts";
import { betweenMarks, MarkedStream, newMark } from "./marks.ts";

/** The server could not be entered. That says nothing about the server itself. */
export class SshUnavailable extends ExplainedError {}

export interface Result {
  status: number;
  stdout: string;
  stderr: string;
  /** What the login printed on standard output before the script began. */
  greeting?: string;
}

export interface RunOptions {
  /** 120 by default; 0 for no limit. */
  timeoutSeconds?: number;
  /** Where to pass output as it comes, in place of collecting it. */
  streamTo?: { stdout: Writable; stderr: Writable };
}

export interface Session {
  /** Runs what `serverScript` made, as root. */
  run(input: string, options?: RunOptions): Promise<Result>;
  /** Whether an SFTP session can be opened. */
  servesSftp(): Promise<boolean>;
}

const CONNECT_TIMEOUT_MS = 15_000;

export function bastionLogin({ bastion, privateKey, privateKeyPassword, agent }: HostSettings): SshLogin | undefined {
  if (!bastion) return undefined;
  return bastion.privateKey || bastion.agent ? bastion : { ...bastion, privateKey, privateKeyPassword, agent };
}

function credentials(login: SshLogin): ssh2.ConnectConfig {
  const agent = typeof login.agent === "string" ? login.agent : process.env.SSH_AUTH_SOCK;
  // Pulumi's command provider gives up on a dead agent even when it has a key.
  if (agent && !existsSync(agent)) {
    throw new SshUnavailable(`There is no SSH agent at ${agent}. Start one, or unset SSH_AUTH_SOCK.`);
  }
  if (login.privateKey) {
    if (!(ssh2.utils.parseKey(login.privateKey, login.privateKeyPassword) instanceof Error)) {
      return { privateKey: login.privateKey, passphrase: login.privateKeyPassword };
    }
    const fix = login.privateKeyPassword
      ? "Check privateKeyPassword, and that privateKey is the key's whole text."
      : "It must be the key's text, not its path; a locked key needs privateKeyPassword.";
    throw new SshUnavailable(`The privateKey for ${login.address} cannot be read. ${fix}`);
  }
  if (agent && login.agent !== false) return { agent };
  throw new SshUnavailable(`There is no key to log in to ${login.address} with. Run ssh-add, or set privateKey.`);
}

function explain(failure: Error & { level?: string }, login: SshLogin, offered?: string): Error {
  const [type = "", expected] = login.hostKey.split(" ");
  if ((offered && offered !== expected) || failure.message.includes("no matching host key")) {
    const shown = offered ? `It showed ${type} ${offered}.` : `It has no ${type} key.`;
    const fix = "If you reinstalled it, confirm the new key at the provider's console and update hostKey.";
    return new ExplainedError(`The server at ${login.address} does not have the configured hostKey. ${shown} ${fix}`);
  }
  if (failure.level === "client-authentication" || failure.level === "agent") {
    const fix = "Check user, and that the key is in that user's authorized_keys and in your agent or privateKey.";
    return new SshUnavailable(`${login.address} refused the SSH login as ${login.user}. ${fix}`);
  }
  const message = `SSH to ${login.address} port ${login.port} failed (${failure.message}).`;
  return new SshUnavailable(`${message} Check address and port, and that the server is up.`);
}

function connect(login: SshLogin, sock?: Duplex): Promise<Client> {
  const [type, expected] = login.hostKey.split(" ");
  const config = credentials(login);
  let offered: string | undefined;
  return new Promise((resolve, reject) => {
    const client = new ssh2.Client();
    client.on("ready", () => resolve(client));
    client.on("error", (failure) => reject(explain(failure, login, offered)));
    client.on("close", () => reject(explain(new Error("connection closed"), login, offered)));
    client.connect({
      ...config,
      // By default a round trip is spent on asking to get in with no key.
      authHandler: [config.agent ? "agent" : "publickey"],
      host: login.address,
      port: login.port,
      username: login.user,
      sock,
      readyTimeout: CONNECT_TIMEOUT_MS,
      keepaliveInterval: 10_000,
      algorithms: { serverHostKey: [type as ssh2.ServerHostKeyAlgorithm] },
      hostVerifier: (key: Buffer) => {
        offered = key.toString("base64");
        return offered === expected;
      },
    });
    // The handshake is small packets in a row, each of which would wait for the last to be acknowledged.
    client.setNoDelay(true);
  });
}

/** @param said All that the login printed. */
function neverRan({ user, address }: HostSettings, said: string): Error {
  if (user !== "root" && /sudo.*(password|not found|not allowed)|sudoers/.test(said)) {
    const fix = `Allow that in sudoers ("${user} ALL=(ALL) NOPASSWD: ALL"), or log in as root.`;
    return new ExplainedError(`${user} cannot use sudo without a password on ${address}. ${fix}`);
  }
  const printed = said ? `It printed: ${said.slice(-500)}` : "It printed nothing.";
  const fix = "Check user, and that user's shell, start-up files and authorized_keys.";
  return new ExplainedError(`The login of ${user} on ${address} did not run the command. ${printed}\n${fix}`);
}

async function run(client: Client, host: HostSettings, input: string, options: RunOptions = {}): Promise<Result> {
  const { timeoutSeconds = 120, streamTo } = options;
  const channel = await promisify<string, ssh2.ClientChannel>(client.exec.bind(client))(shellCommand(host.user));
  const mark = newMark();
  const [stdout, stderr]: [Buffer[], Buffer[]] = [[], []];
  const output = new MarkedStream(mark, (chunk) => (streamTo ? streamTo.stdout.write(chunk) : stdout.push(chunk)));
  const remarks = new MarkedStream(mark, (chunk) => (streamTo ? streamTo.stderr.write(chunk) : stderr.push(chunk)));
  channel.on("data", (chunk: Buffer) => output.write(chunk));
  channel.stderr.on("data", (chunk: Buffer) => remarks.write(chunk));
  channel.end(betweenMarks(input, mark));

  const { promise, resolve } = Promise.withResolvers<unknown>();
  const timer = timeoutSeconds > 0 ? setTimeout(resolve, timeoutSeconds * 1000) : undefined;
  channel.on("close", resolve);
  const status = await promise;
  clearTimeout(timer);
  if (typeof status !== "number") throw new SshUnavailable(`${host.address} stopped answering over SSH. Try again.`);
  if (!output.hasStarted) throw neverRan(host, `${output.before}${remarks.before}`.trim());

  const greeting = output.before;
  return { status, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString(), greeting };
}

function servesSftp(client: Client): Promise<boolean> {
  return new Promise((resolve) => {
    setTimeout(resolve, CONNECT_TIMEOUT_MS, false).unref();
    client.sftp((failure) => resolve(!failure));
  });
}

/** One connection, closed when `work` is done. */
export async function withSsh<T>(host: HostSettings, work: (session: Session) => Promise<T>): Promise<T> {
  const through = bastionLogin(host);
  const bastion = through && (await connect(through));
  let client: Client | undefined;
  try {
    const forward = bastion && promisify<string, number, string, number, Duplex>(bastion.forwardOut.bind(bastion));
    const tunnel = await forward?.("127.0.0.1", 0, host.address, host.port).catch((failure) => {
      throw explain(failure, host);
    });
    const connected = await connect(host, tunnel);
    client = connected;
    return await work({
      run: (input, options) => run(connected, host, input, options),
      servesSftp: () => servesSftp(connected),
    });
  } finally {
    client?.end();
    bastion?.end();
  }
}
