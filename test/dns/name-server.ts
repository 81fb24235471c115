// Serves a World on loopback, over UDP and TCP.
import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import packet from "dns-packet";
import { onTestFinished } from "vitest";
import type { World } from "./world.ts";

const SERVFAIL = 2;

function dataFor(type: string, value: string) {
  const [first = "", second, ...rest] = value.split(" ");
  const [one, two, three, bytes] = [...[first, second, rest[0]].map(Number), Buffer.from(rest[1] ?? "", "hex")];
  if (type === "TLSA") return { usage: one, selector: two, matchingType: three, certificate: bytes };
  if (type === "DS") return { keyTag: one, algorithm: two, digestType: three, digest: bytes };
  if (type === "TXT") return value.match(/.{1,200}/gs);
  if (type === "MX") return { preference: Number(first), exchange: second };
  return type === "CAA" ? { flags: Number(first), tag: second, value: JSON.parse(rest.join(" ")) } : value;
}

export function answerFrom(world: World) {
  return ({ name, type }) => {
    try {
      const { values, alias, zone } = world.lookUp(name, type);
      const answers = alias
        ? [{ name, type: "CNAME", data: alias }]
        : values.map((value) => ({ name, type, data: dataFor(type, value) }));
      const authorities =
        answers.length > 0 ? [] : [{ name: zone, type: "SOA", data: { mname: "ns.test", rname: "dns.test" } }];
      return { flags: packet.AUTHORITATIVE_ANSWER, answers, authorities };
    } catch {
      return { flags: SERVFAIL };
    }
  };
}

/** `answer` returns the rest of a reply, or nothing to stay silent. The server stops with the test. */
export async function serve(answer: (question: never) => object | undefined) {
  const replyTo = ({ id, questions }) => {
    const rest = answer(questions[0]);
    return rest && { id, type: "response", questions, ...rest };
  };
  const tcp = net.createServer((socket) =>
    socket
      .on("error", () => {})
      .on("data", (bytes) => socket.end(packet.streamEncode(replyTo(packet.streamDecode(bytes))))),
  );
  await once(tcp.listen(0, "127.0.0.1"), "listening");
  const { port } = tcp.address() as net.AddressInfo;

  const udp = dgram.createSocket("udp4", (bytes, client) => {
    const reply = replyTo(packet.decode(bytes));
    if (!reply) return;
    const fits = packet.encodingLength(reply) <= 512;
    udp.send(
      packet.encode(fits ? reply : { ...reply, answers: [], flags: packet.TRUNCATED_RESPONSE }),
      client.port,
      client.address,
    );
  });
  await once(udp.bind(port, "127.0.0.1"), "listening");
  onTestFinished(() => {
    tcp.close();
    udp.close();
  });
  return { address: "127.0.0.1", port };
}
