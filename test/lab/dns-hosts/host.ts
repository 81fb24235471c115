// A DNS host with an API, as a scenario sees it. Its zones are served by the lab's name server.
import { once } from "node:events";
import type http from "node:http";
import path from "node:path";
import { PROGRAMS } from "../enclosure.ts";
import type { Lab } from "../lab.ts";
import { waitUntil } from "../wait.ts";
import type { RecordSet } from "../zones.ts";

export interface LabDnsHost {
  /** The provider's block in the stack's config. */
  settings: object;
  /** For `pulumi` and `mailstead`. */
  env: Record<string, string>;
  /** These must be in no state or log. */
  secrets: string[];
  /** Creates the zone at the host, with what the lab's DNS has for it. Each later write is served before it returns. */
  adopt(zone: string): Promise<void>;
  /** The owner's edit. No `rrdatas` deletes the set. */
  put(zone: string, name: string, type: string, rrdatas: string[], ttl?: number): Promise<void>;
  /** All that the host has stored but the SOA, as sorted lines of "name ttl TYPE rrdata". */
  dump(zone: string): Promise<string[]>;
  /** How many calls have asked for a change. */
  writes(): Promise<number>;
}

/** Replaces an answer. With `isApplied` the call has its effect first. Status 0 drops the connection. */
export interface Mishap {
  status: number;
  body?: string;
  headers?: Record<string, string>;
  isApplied?: boolean;
}

/** Told of each state of a set that the world can see. A set that is gone has no `rrdatas`. */
export type Serve = (set: RecordSet) => void | Promise<void>;

export function serveInLab({ zones }: Lab): Serve {
  return (set) => (set.rrdatas.length > 0 ? zones.set(set) : zones.remove(set.name, set.type));
}

/** Starts a program on the operator's network, for the life of the lab. */
export async function startBesideOperator(lab: Lab, name: string, command: string[]): Promise<void> {
  const log = path.join(lab.dir, "logs", `${name}.log`);
  await lab.operator.run(["sh", "-c", 'exec setsid --fork "$@" </dev/null >>"$0" 2>&1', log, ...command]);
}

/** Makes a server of this process answer on a port of the operator's loopback, and returns its URL there. */
export async function offerToOperator(lab: Lab, name: string, server: http.Server, port: number): Promise<string> {
  const socket = path.join(lab.dir, `${name}.sock`);
  await once(server.listen(socket).unref(), "listening");
  await startBesideOperator(lab, name, [process.execPath, path.join(PROGRAMS, "relay-port.ts"), String(port), socket]);
  await waitUntil(`${name} answers`, () => lab.operator.run(`: </dev/tcp/127.0.0.1/${port}`));
  return `http://127.0.0.1:${port}`;
}
