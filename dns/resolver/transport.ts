// One question to one server. Node's own resolver hides what a safe plan depends on: a referral, or an
// empty reply from a server that does not recurse, comes out of it as "no such record".
import { randomInt } from "node:crypto";
import dgram from "node:dgram";
import net from "node:net";
import packet, { type DecodedPacket } from "dns-packet";
import type { NameServer } from "../../config/schema/settings.ts";
import type { RecordType } from "../record.ts";

export type Reply = DecodedPacket & { rcode: string };

/** Sends the question, reports what comes back, and returns the way to hang up. */
type Channel = (receive: (bytes: Buffer) => void, fail: (error: Error) => void) => () => void;

function overUdp({ address, port }: NameServer, question: packet.Packet): Channel {
  return (receive, fail) => {
    const socket = dgram.createSocket(net.isIPv6(address) ? "udp6" : "udp4");
    socket.on("message", receive).on("error", fail);
    socket.on("connect", () => socket.send(packet.encode(question))).connect(port, address);
    return () => socket.close();
  };
}

function overTcp({ address, port }: NameServer, message: Buffer): Channel {
  return (receive, fail) => {
    let received = Buffer.alloc(0);
    const length = Buffer.alloc(2);
    length.writeUInt16BE(message.length);
    const socket = net.connect(port, address, () => socket.write(Buffer.concat([length, message])));
    socket.on("error", fail).on("end", () => fail(new Error("connection closed")));
    socket.on("data", (chunk: Buffer) => {
      received = Buffer.concat([received, chunk]);
      if (received.length > 2 && received.length >= 2 + received.readUInt16BE()) receive(received.subarray(2));
    });
    return () => socket.destroy();
  };
}

async function replyFrom(channel: Channel, id: number, timeoutMs: number): Promise<Buffer> {
  const { promise, resolve, reject } = Promise.withResolvers<Buffer>();
  const timer = setTimeout(() => reject(new Error("timed out")), timeoutMs);
  const hangUp = channel((bytes) => bytes.length >= 12 && bytes.readUInt16BE() === id && resolve(bytes), reject);
  try {
    return await promise;
  } finally {
    clearTimeout(timer);
    hangUp();
  }
}

/** Sends a message that is encoded already, and returns the reply as it came. */
export function askOverTcp(server: NameServer, message: Buffer, timeoutMs: number): Promise<Buffer> {
  return replyFrom(overTcp(server, message), message.readUInt16BE(), timeoutMs);
}

const isTruncated = (bytes: Buffer): boolean => (bytes.readUInt16BE(2) & packet.TRUNCATED_RESPONSE) !== 0;

export async function ask(server: NameServer, name: string, type: RecordType, timeoutMs: number): Promise<Reply> {
  const id = randomInt(0x10000);
  const question: packet.Packet = { id, type: "query", flags: packet.RECURSION_DESIRED, questions: [{ name, type }] };

  let bytes = await replyFrom(overUdp(server, question), id, timeoutMs);
  if (isTruncated(bytes)) bytes = await askOverTcp(server, packet.encode(question), timeoutMs);
  if (isTruncated(bytes)) throw new Error("the answer was cut short");

  const reply = packet.decode(bytes) as Reply;
  const [echo] = reply.questions ?? [];
  if (echo && (echo.name.toLowerCase() !== name || echo.type !== type)) throw new Error("answered another question");
  return reply;
}
