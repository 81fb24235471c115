// The parts of DNS's wire format that an update needs and dns-packet lacks: the class NONE, records with no data,
// and the place of a message's last record.
import { randomInt } from "node:crypto";
import packet, { type Answer } from "dns-packet";
import type { RecordType } from "../record.ts";
import { quoteStrings, stringsOf } from "../rrdata.ts";

export interface WireRecord {
  name: string;
  type: number;
  class: number;
  ttl: number;
  data: Buffer;
}

const HEADER_BYTES = 12;
/** A record's type, class, TTL and the length of its data. */
const FIXED_BYTES = 10;
const OPCODE_UPDATE = 5 << 11;

export const uint16 = (value: number): Buffer => Buffer.from([value >> 8, value & 0xff]);

export function encodeName(name: string): Buffer {
  const labels = name.split(".").map((label) => Buffer.from(label));
  return Buffer.concat([...labels.flatMap((label) => [Buffer.from([label.length]), label]), Buffer.alloc(1)]);
}

export function encodeRecord({ name, type, class: recordClass, ttl, data }: WireRecord): Buffer {
  const seconds = Buffer.alloc(4);
  seconds.writeUInt32BE(ttl);
  return Buffer.concat([encodeName(name), uint16(type), uint16(recordClass), seconds, uint16(data.length), data]);
}

export const encodeQuery = (name: string, type: RecordType): Buffer =>
  packet.encode({ id: randomInt(0x10000), type: "query", questions: [{ name, type }] });

/** RFC 2136 §2: the zone, the prerequisites and the updates stand where a question, answers and authorities would. */
export function encodeUpdate(zone: string, prerequisites: WireRecord[], updates: WireRecord[]): Buffer {
  const start = encodeQuery(zone, "SOA");
  start.writeUInt16BE(OPCODE_UPDATE, 2);
  start.writeUInt16BE(prerequisites.length, 6);
  start.writeUInt16BE(updates.length, 8);
  return Buffer.concat([start, ...[...prerequisites, ...updates].map(encodeRecord)]);
}

function endOfName(message: Buffer, start: number): number {
  let offset = start;
  for (let length = message.readUInt8(offset); length > 0; length = message.readUInt8(offset)) {
    // RFC 1035 §4.1.4: a pointer ends the name.
    if (length >= 0xc0) return offset + 2;
    offset += length + 1;
  }
  return offset + 1;
}

export function lastRecordIn(message: Buffer): { offset: number; type: number; data: Buffer } | undefined {
  let offset = HEADER_BYTES;
  for (let count = message.readUInt16BE(4); count > 0; count--) offset = endOfName(message, offset) + 4;

  let last: ReturnType<typeof lastRecordIn>;
  for (let count = message.readUInt16BE(6) + message.readUInt16BE(8) + message.readUInt16BE(10); count > 0; count--) {
    const fixed = endOfName(message, offset);
    const end = fixed + FIXED_BYTES + message.readUInt16BE(fixed + FIXED_BYTES - 2);
    last = { offset, type: message.readUInt16BE(fixed), data: message.subarray(fixed + FIXED_BYTES, end) };
    offset = end;
  }
  return last;
}

function dataOf(type: RecordType, rrdata: string): unknown {
  if (type === "TXT") return stringsOf(rrdata);
  if (type !== "MX") return rrdata;
  const [preference, exchange] = rrdata.trim().split(/\s+/);
  return { preference: Number(preference), exchange };
}

/** For the types that the stack writes. */
export function encodeData(type: RecordType, rrdata: string): Buffer {
  const message = packet.encode({ answers: [{ name: ".", type, data: dataOf(type, rrdata) } as Answer] });
  return message.subarray(HEADER_BYTES + 1 + FIXED_BYTES);
}

const absolute = (name: string): string => (name === "." ? name : `${name}.`);

/** A TXT record keeps its split into strings, as a prerequisite must match it exactly. */
export function rrdataOf(record: Answer): string {
  switch (record.type) {
    case "TXT":
      return quoteStrings([record.data].flat().map((part) => Buffer.from(part)));
    case "MX":
      return `${record.data.preference ?? 0} ${absolute(record.data.exchange)}`;
    case "CAA":
      return `${record.data.flags ?? 0} ${record.data.tag.toLowerCase()} "${record.data.value}"`;
    case "CNAME":
    case "NS":
    case "PTR":
      return absolute(record.data);
    case "SOA":
      return absolute(record.data.mname);
    default:
      return String((record as { data: unknown }).data);
  }
}
