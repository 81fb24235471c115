// Docker's HTTP API, reached as the provider reaches it: the local ssh runs `docker system dial-stdio`.
import { spawn } from "node:child_process";
import http from "node:http";
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import type { Properties } from "./values.ts";

let sshArguments: string[] = [];

/** Connects to nothing, so a preview works before Docker exists. */
export function configure({ host, sshOpts = [] }: Properties): void {
  const url = URL.parse(String(host));
  if (url?.protocol !== "ssh:") throw new Error("The lab's stand-in reaches Docker only through ssh://.");
  const options: string[] = typeof sshOpts === "string" ? JSON.parse(sshOpts) : sshOpts;
  const login = ["-l", decodeURIComponent(url.username), "-p", url.port || "22"];
  sshArguments = [...options, "-T", ...login, "--", url.hostname.replace(/^\[|\]$/g, ""), "docker system dial-stdio"];
}

// biome-ignore lint/suspicious/noExplicitAny: the callers say what shape they expect
type Answer = any;

/** Gives undefined for a 404 to a request that only reads, stops or deletes. */
export async function call(method: string, path: string, body?: object): Promise<Answer> {
  const ssh = spawn("ssh", sshArguments);
  const complaint = text(ssh.stderr);
  const createConnection = () =>
    Duplex.from({ readable: ssh.stdout, writable: ssh.stdin }).on("error", () => {}) as Socket;
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const headers = { "content-type": "application/json" };
      http
        .request({ method, path: `/v1.41${path}`, headers, createConnection }, resolve)
        .on("error", async () => reject(new Error(`Error pinging Docker server: ${await complaint}`)))
        .end(body && JSON.stringify(body));
    });
    const [status, answer] = [response.statusCode ?? 0, await text(response)];
    if (status === 404 && (method !== "POST" || path.includes("/stop"))) return undefined;
    if (status >= 400) throw new Error(`Error response from daemon: ${JSON.parse(answer).message}`);
    return JSON.parse(answer.trim().split("\n").at(-1) || "{}");
  } finally {
    ssh.stdin.end();
  }
}

export interface Label {
  label: string;
  value: string;
}

export const asLabels = (labels: Label[] = []): Record<string, string> =>
  Object.fromEntries(labels.map(({ label, value }) => [label, value]));
