// One measurement: programs on a server hand it a burst of mail, and the clock runs until the sink has it all.
import type { Server } from "../../lab/server.ts";
import { cpuMilliseconds } from "../../lab/usage.ts";
import { waitUntil } from "../../lab/wait.ts";
import { SESSIONS } from "./contenders.ts";
import type { Sink } from "./sink.ts";

export interface Burst {
  server: Server;
  /** A server that has Postfix's smtp-source. */
  source: Server;
  sink: Sink;
  messages: number;
  reusesConnections: boolean;
}

export interface Outcome {
  perSecond: number;
  /** The server's own processor time for each message, in milliseconds. */
  cpuEach: number;
  /** How many connections the server opened to the sink. */
  connections: number;
}

const QUEUED =
  "find /var/spool/{exim4/input,postfix/{incoming,active,deferred}} -type f -print -quit 2>/dev/null || true";

export async function sendBurst({ server, source, sink, messages, reusesConnections }: Burst): Promise<Outcome> {
  const load = `-s ${SESSIONS} -m ${messages} -l 5000 ${reusesConnections ? "-d" : ""}`;
  const addresses = "-M app.example.com -f app@example.com -N -t friend@example.net";
  const cpuBefore = cpuMilliseconds(server);
  const { stdout: startedAt } = await source
    .onNetworkOf(server)
    .run(`date +%s%3N && smtp-source ${load} ${addresses} 127.0.0.1`);
  const { lastAt, connections } = await sink.collect(messages);
  await waitUntil(`the queue of ${server.ipv4} is empty`, async () => !(await server.run(QUEUED)).stdout);
  return {
    perSecond: (1000 * messages) / (lastAt - Number(startedAt)),
    cpuEach: (cpuMilliseconds(server) - cpuBefore) / messages,
    connections,
  };
}
