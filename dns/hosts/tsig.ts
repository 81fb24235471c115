// TSIG (RFC 8945): a shared secret signs each DNS message, and the reply's signature covers the request's.
import { createHmac, timingSafeEqual } from "node:crypto";
import { encodeName, encodeRecord, lastRecordIn, uint16 } from "./dns-wire.ts";

export interface TsigKey {
  name: string;
  /** Such as hmac-sha256. */
  algorithm: string;
  secret: Buffer;
}

export interface Signed {
  bytes: Buffer;
  mac: Buffer;
}

/** What a reply's TSIG record shows. `BADKEY` and `BADSIG` come unsigned, so anyone could have sent them. */
export type TsigVerdict = "valid" | "unsigned" | "forged" | "BADSIG" | "BADKEY" | "BADTIME";

const TSIG = 250;
const CLASS_ANY = 255;
const ADDITIONAL_COUNT = 10;
/** §10: how far apart the two clocks may be. */
export const FUDGE_SECONDS = 300;
const ERRORS: Record<number, TsigVerdict> = { 16: "BADSIG", 17: "BADKEY", 18: "BADTIME" };

const sized = (bytes: Buffer): Buffer => Buffer.concat([uint16(bytes.length), bytes]);

/**
 * §4.3
 * @param timers The time of signing, and the fudge.
 * @param trailer The error, and the other data with its length.
 */
function macOf(key: TsigKey, covered: Buffer[], timers: Buffer, trailer: Buffer): Buffer {
  const variables = [encodeName(key.name), uint16(CLASS_ANY), Buffer.alloc(4), encodeName(key.algorithm)];
  const hmac = createHmac(key.algorithm.replace("hmac-", ""), key.secret);
  return hmac.update(Buffer.concat([...covered, ...variables, timers, trailer])).digest();
}

function withAdditionals(message: Buffer, change: number): Buffer {
  const copy = Buffer.from(message);
  copy.writeUInt16BE(copy.readUInt16BE(ADDITIONAL_COUNT) + change, ADDITIONAL_COUNT);
  return copy;
}

export function sign(message: Buffer, key: TsigKey, now = Date.now()): Signed {
  const timers = Buffer.concat([Buffer.alloc(6), uint16(FUDGE_SECONDS)]);
  timers.writeUIntBE(Math.floor(now / 1000), 0, 6);
  const trailer = Buffer.alloc(4);
  const mac = macOf(key, [message], timers, trailer);
  const data = Buffer.concat([encodeName(key.algorithm), timers, sized(mac), message.subarray(0, 2), trailer]);
  const record = encodeRecord({ name: key.name, type: TSIG, class: CLASS_ANY, ttl: 0, data });
  return { bytes: Buffer.concat([withAdditionals(message, 1), record]), mac };
}

/** §5.4. Throws if the reply is cut short. */
export function verify(reply: Buffer, request: Signed, key: TsigKey, now = Date.now()): TsigVerdict {
  const last = reply.readUInt16BE(ADDITIONAL_COUNT) > 0 ? lastRecordIn(reply) : undefined;
  if (last?.type !== TSIG) return "unsigned";

  const fields = last.data.subarray(encodeName(key.algorithm).length);
  const timers = fields.subarray(0, 8);
  const macEnds = 10 + fields.readUInt16BE(8);
  const mac = fields.subarray(10, macEnds);
  const trailer = fields.subarray(macEnds + 2);
  const error = trailer.readUInt16BE();
  if (error !== 0) return ERRORS[error] ?? "forged";

  const covered = [sized(request.mac), withAdditionals(reply.subarray(0, last.offset), -1)];
  const expected = macOf(key, covered, timers, trailer);
  if (mac.length !== expected.length || !timingSafeEqual(mac, expected)) return "forged";
  return Math.abs(now / 1000 - timers.readUIntBE(0, 6)) > timers.readUInt16BE(6) ? "BADTIME" : "valid";
}
