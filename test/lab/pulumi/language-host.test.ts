import { once } from "node:events";
import net from "node:net";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";

const frame = (type: number, flags: number, stream: number, payload = "") =>
  Buffer.from([0, 0, payload.length, type, flags, 0, 0, 0, stream, ...Buffer.from(payload, "latin1")]);

test("the stand-in answers the engine's first call, which has an empty path", async () => {
  const host = execa(process.execPath, [`${import.meta.dirname}/stand-ins/language-host.ts`], { reject: false });
  onTestFinished(() => void host.kill());
  const [port] = await once(host.stdout, "data");
  const engine = net.connect(Number(port.toString()), "127.0.0.1");
  onTestFinished(() => void engine.destroy());
  let answer = Buffer.alloc(0);
  engine.on("data", (chunk) => {
    answer = Buffer.concat([answer, chunk]);
  });

  engine.write(Buffer.concat([Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), frame(4, 0, 0)]));
  await once(engine, "data");
  engine.write(Buffer.concat([frame(4, 1, 0), frame(1, 4, 1, "\x83\x86\x45\x00\x41\x09127.0.0.1")]));

  const reset = frame(3, 0, 1, "\0\0\0\x01").toString("hex");
  await expect.poll(() => answer.toString("hex"), { timeout: 5000 }).toContain(reset);
});
