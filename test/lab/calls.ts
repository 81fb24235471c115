// Calls from one process to another over a Unix socket, which works across network namespaces.
import { once } from "node:events";
import net from "node:net";

type Methods = Record<string, (...args: never[]) => unknown>;

/** Serves the methods of `target`, one call for each connection. Arguments and results travel as JSON. */
export async function serveCalls(socketPath: string, target: object): Promise<net.Server> {
  const server = net.createServer({ allowHalfOpen: true }, async (socket) => {
    // A caller that hangs up early has no use for the answer.
    socket.on("error", () => {});
    try {
      const { method, args } = JSON.parse(await readToEnd(socket));
      socket.end(JSON.stringify({ result: await (target as Methods)[method]?.(...(args as never[])) }));
    } catch (error) {
      socket.end(JSON.stringify({ error: (error as Error).message }));
    }
  });
  await once(server.listen(socketPath), "listening");
  return server;
}

export async function call<T>(socketPath: string, method: string, ...args: unknown[]): Promise<T> {
  const socket = net.connect(socketPath).end(JSON.stringify({ method, args }));
  const { result, error } = JSON.parse(await readToEnd(socket));
  if (error !== undefined) throw new Error(error);
  return result;
}

// Iterating over the socket would destroy it before the answer is written.
async function readToEnd(socket: net.Socket): Promise<string> {
  const chunks: Buffer[] = [];
  socket.on("data", (chunk: Buffer) => chunks.push(chunk));
  await once(socket, "end");
  return Buffer.concat(chunks).toString();
}
