// Where the benchmark's mail goes: the MX of example.net, moved to a program that only counts.
import path from "node:path";
import { dkimVerify } from "mailauth";
import { call } from "../../lab/calls.ts";
import type { Lab } from "../../lab/lab.ts";
import { ADDRESSES } from "../../lab/network.ts";
import { waitUntil } from "../../lab/wait.ts";

export interface Tally {
  messages: number;
  signed: number;
  connections: number;
  /** When the last message arrived, as `Date.now()`. */
  lastAt: number;
  samples: string[];
}

export interface Sink {
  /** Waits for so many messages, and throws unless each came once, signed, and the samples verify. */
  collect(messages: number): Promise<Tally>;
}

export async function startSink(lab: Lab): Promise<Sink> {
  const [socket = "", ...identity] = ["sink.sock", "services.pem", "services.key"].map((name) =>
    path.join(lab.dir, name),
  );
  const program = [process.execPath, path.join(import.meta.dirname, "sink-program.ts"), socket, ...identity];
  const log = path.join(lab.dir, "logs", "sink.log");
  await lab.operator.run(["sh", "-c", 'exec setsid --fork "$@" </dev/null >"$0" 2>&1', log, ...program]);
  await waitUntil("the sink listens", () => call<Tally>(socket, "take"));
  await lab.zones.set({ name: "mx.example.net", type: "A", ttl: 3600, rrdatas: [ADDRESSES.operator.ipv4] });
  await lab.zones.set({ name: "mx.example.net", type: "AAAA", ttl: 3600, rrdatas: [ADDRESSES.operator.ipv6] });

  async function resolver(name: string): Promise<string[][]> {
    const rrdatas = (await lab.zones.get(name, "TXT"))?.rrdatas ?? [];
    return rrdatas.map((rrdata) => Array.from(rrdata.matchAll(/"([^"]*)"/g), ([, text = ""]) => text));
  }

  async function verify(message: string): Promise<void> {
    const { results } = await dkimVerify(Buffer.from(message, "latin1"), { resolver });
    const found = results.map(({ status, modulusLength }) => `${status.result} with ${modulusLength} bits`).join(", ");
    if (found !== "pass with 2048 bits") throw new Error(`A sample's DKIM result is "${found}":\n${message}`);
  }

  return {
    async collect(messages) {
      const allArrived = async () => (await call<number>(socket, "arrived")) >= messages;
      await waitUntil(`the sink has ${messages} messages`, allArrived, { seconds: 60 });
      const tally = await call<Tally>(socket, "take");
      if (tally.messages !== messages || tally.signed !== messages) {
        throw new Error(
          `${messages} messages were sent, but ${tally.messages} arrived, ${tally.signed} of them signed.`,
        );
      }
      await Promise.all(tally.samples.map(verify));
      return tally;
    },
  };
}
