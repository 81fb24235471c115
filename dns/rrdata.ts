// Values as zone files and Cloud DNS spell them (RFC 1035 §5.1).
import { cleanIp } from "../config/values.ts";
import type { RecordType } from "./record.ts";

const MAX_STRING_BYTES = 255;

export const bareName = (name: string): string => name.toLowerCase().replace(/(?<=.)\.$/, "");

function escapeByte(byte: number): string {
  if (byte < 0x20 || byte > 0x7e) return `\\${String(byte).padStart(3, "0")}`;
  return String.fromCharCode(byte).replace(/["\\]/, "\\$&");
}

/** One TXT record that is split into just these strings. */
export function quoteStrings(strings: readonly Buffer[]): string {
  return strings.map((bytes) => `"${Array.from(bytes, escapeByte).join("")}"`).join(" ");
}

/** One TXT record: quoted strings of at most 255 bytes, with a space between them. */
export function quoteTxt(value: string): string {
  const bytes = Buffer.from(value);
  const count = Math.max(1, Math.ceil(bytes.length / MAX_STRING_BYTES));
  const part = (index: number): Buffer => bytes.subarray(index * MAX_STRING_BYTES, (index + 1) * MAX_STRING_BYTES);
  return quoteStrings(Array.from({ length: count }, (_, index) => part(index)));
}

/** The strings of one TXT record. */
export function stringsOf(rrdata: string): Buffer[] {
  const strings = Buffer.from(rrdata)
    .toString("latin1")
    .matchAll(/"((?:\\.|[^"\\])*)"|((?:\\.|[^ \t\\])+)/gs);
  const bytes = Array.from(strings, ([, inQuotes, bare]) =>
    (inQuotes ?? bare ?? "").replace(
      /\\(?:(\d{3})|(.))/gs,
      (_, code, char) => char ?? String.fromCharCode(Number(code)),
    ),
  );
  return bytes.map((text) => Buffer.from(text, "latin1"));
}

/** RFC 7208 §3.3: the strings of a record are joined with nothing between them. */
export const unquoteTxt = (rrdata: string): string => Buffer.concat(stringsOf(rrdata)).toString();

const endsInName = (type: RecordType): boolean => ["CNAME", "MX", "NS", "PTR"].includes(type);

export function toRrdata(type: RecordType, value: string): string {
  if (type === "TXT") return quoteTxt(value);
  return endsInName(type) && !value.endsWith(".") ? `${value}.` : value;
}

export function fromRrdata(type: RecordType, rrdata: string): string {
  if (type === "TXT") return unquoteTxt(rrdata);
  if (type === "AAAA") return cleanIp(rrdata) ?? rrdata;
  return endsInName(type) ? rrdata.trim().split(/\s+/).map(bareName).join(" ") : rrdata;
}

/** Like `toRrdata`, but a value that is among `known` keeps its quoting and its split into strings. */
export function respell(type: RecordType, values: readonly string[], known: readonly string[]): string[] {
  const unused = [...new Set(known)];
  return values.map((value) => {
    const index = unused.findIndex((rrdata) => fromRrdata(type, rrdata) === value);
    return (index >= 0 ? unused.splice(index, 1)[0] : undefined) ?? toRrdata(type, value);
  });
}
