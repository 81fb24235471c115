// Connects as the command provider does. It reads no known_hosts, ssh config or default key files.
import { once } from "node:events";
import net from "node:net";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import ssh2, { type Client, type ConnectConfig, type ServerHostKeyAlgorithm } from "ssh2";
import type { Log } from "./engine-log.ts";

export interface Connection {
  host: string;
  port?: number;
  user?: string;
  password?: string;
  privateKey?: string;
  privateKeyPassword?: string;
  agentSocketPath?: string;
  hostKey?: string;
  dialErrorLimit?: number;
  perDialTimeout?: number;
  proxy?: Connection;
}

export async function dial(target: Connection, log: Log): Promise<Client> {
  const config = await clientConfig(target);
  if (!target.proxy) return retry("Dial", target, log, async () => logIn(config, await connectTcp(target)));

  let bastion: Client | undefined;
  try {
    const { proxy } = target;
    const proxyConfig = await clientConfig(proxy);
    bastion = await retry("Dial proxy", proxy, log, async () => logIn(proxyConfig, await connectTcp(proxy)));

    const forward = promisify(bastion.forwardOut.bind(bastion));
    const client = await retry("Dial from proxy", target, log, async () =>
      logIn(config, await forward("127.0.0.1", 0, target.host, target.port ?? 22)),
    );
    return client.on("close", () => bastion?.end());
  } catch (error) {
    bastion?.end();
    throw new Error(`proxy: ${(error as Error).message}`);
  }
}

/** Every failure is tried again, a wrong host key and bad credentials too. */
async function retry<T>(step: string, { dialErrorLimit = 10 }: Connection, log: Log, attempt: () => Promise<T>) {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      if (dialErrorLimit >= 0 && failures >= dialErrorLimit) {
        throw new Error(`after ${failures} failed attempts: ${(error as Error).message}`);
      }
      await log("status", `${step} ${failures + 1}/${dialErrorLimit < 0 ? "inf" : dialErrorLimit} failed: retrying`);
      await sleep(Math.min(100 * 1.5 ** failures, 5000));
    }
  }
}

async function clientConfig(connection: Connection): Promise<ConnectConfig> {
  const { user = "root", password, privateKey, privateKeyPassword, hostKey } = connection;
  const hostKeyCheck = hostKey === undefined ? {} : pinHostKey(hostKey);

  if (privateKey !== undefined) {
    const parsed = ssh2.utils.parseKey(privateKey, privateKeyPassword);
    if (parsed instanceof Error) throw new Error(`ssh: ${parsed.message}`);
  }

  // A dead agent is fatal even beside a good key, though with a key the agent is never asked.
  const agent = connection.agentSocketPath ?? (process.env.SSH_AUTH_SOCK || undefined);
  if (agent !== undefined) {
    const socket = net.connect({ path: agent });
    await once(socket, "connect").catch((error) => {
      throw new Error(`dial unix ${agent}: ${error.message}`);
    });
    socket.destroy();
  }

  return {
    ...hostKeyCheck,
    ...(privateKey === undefined ? { agent } : { privateKey, passphrase: privateKeyPassword }),
    username: user,
    password,
    // perDialTimeout covers the TCP connection only.
    readyTimeout: 0,
  };
}

/** The key's type is the only algorithm offered. For RSA that means SHA-1, which a current sshd refuses. */
function pinHostKey(line: string): ConnectConfig {
  const key = ssh2.utils.parseKey(/(?:ssh|ecdsa)-\S+ \S+/.exec(line)?.[0] ?? line);
  if (key instanceof Error) throw new Error("failed to parse host key: ssh: no key found");
  return {
    algorithms: { serverHostKey: [key.type as ServerHostKeyAlgorithm] },
    hostVerifier: (offered: Buffer) => offered.equals(key.getPublicSSH()),
  };
}

async function connectTcp({ host, port = 22, perDialTimeout = 15 }: Connection): Promise<Duplex> {
  const socket = net.connect({ host, port, noDelay: true, timeout: perDialTimeout * 1000 });
  socket.once("timeout", () => socket.destroy(new Error("i/o timeout")));
  await once(socket, "connect").catch((error) => {
    throw new Error(
      `dial tcp ${host}:${port}: ${error.code === "ECONNREFUSED" ? "connection refused" : error.message}`,
    );
  });
  return socket.setTimeout(0);
}

function logIn(config: ConnectConfig, sock: Duplex): Promise<Client> {
  return new Promise((resolve, reject) => {
    const client = new ssh2.Client();
    client
      .on("ready", () => resolve(client))
      .on("close", () => reject(new Error("ssh: handshake failed: EOF")))
      .on("error", (error) => {
        reject(new Error(`ssh: handshake failed: ${inGoWords(error.message)}`));
        sock.destroy();
      })
      .connect({ ...config, sock });
  });
}

function inGoWords(message: string): string {
  if (message.includes("verification failed")) return "ssh: host key mismatch";
  if (message.includes("no matching host key")) return "ssh: no common algorithm for host key";
  if (message.includes("authentication methods failed")) return "ssh: unable to authenticate";
  return message;
}
