// The engine's first call to a language host has an empty path, and any answer shows that the host is up.
// A Node with nghttp2 1.67 or 1.68 gives none, which costs ten seconds a run. So that call is answered here.
import { once } from "node:events";
import net from "node:net";

/** RFC 7541: the method POST, the scheme http, and a path of length 0. */
const PROBE_HEADERS = Buffer.from("83864500", "hex");
const PROBE_WITHIN_BYTES = 512;

/** RFC 9113 §6.8 and §6.4: use a new connection after stream 1, and stream 1 is malformed. */
const GOAWAY = "000008070000000000" + "0000000100000000";
const RST_STREAM = "000004030000000001" + "00000001";

/** Returns a port that refuses the probe, and passes all else on to `port`. */
export async function answeringProbes(port: number): Promise<number> {
  const front = net.createServer({ noDelay: true }, (engine) => {
    const plugin = net.connect({ host: "127.0.0.1", port, noDelay: true });
    plugin.on("error", () => engine.destroy()).pipe(engine);
    engine.on("error", () => engine.destroy()).on("close", () => plugin.destroy());
    engine.on("data", (chunk: Buffer) => {
      const isProbe = engine.bytesRead < PROBE_WITHIN_BYTES && chunk.includes(PROBE_HEADERS);
      if (!isProbe) return void plugin.write(chunk);
      plugin.unpipe(engine);
      engine.write(GOAWAY + RST_STREAM, "hex");
    });
  });
  await once(front.listen(0, "127.0.0.1"), "listening");
  return (front.address() as net.AddressInfo).port;
}
