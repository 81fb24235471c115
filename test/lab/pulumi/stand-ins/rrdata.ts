// Record data as Cloud DNS reads it.
import net from "node:net";

const TXT_STRING = /"((?:\\.|[^"\\])*)"|((?:\\.|[^\s"\\])+)/gs;
const HOST = String.raw`(?:\.|(?:[\w-]{1,63}\.)+)`;
const SHAPES: Record<string, RegExp> = {
  CNAME: new RegExp(`^${HOST}$`),
  NS: new RegExp(`^${HOST}$`),
  PTR: new RegExp(`^${HOST}$`),
  MX: new RegExp(`^\\d+ ${HOST}$`),
  SRV: new RegExp(`^\\d+ \\d+ \\d+ ${HOST}$`),
};

/** One spelling for each value, or undefined if Cloud DNS would refuse it. */
export function canonicalRrdata(type: string, rrdata: string): string | undefined {
  if (type === "TXT") return canonicalTxt(rrdata);
  if (type === "A") return net.isIPv4(rrdata) ? rrdata : undefined;
  if (type === "AAAA") return net.isIPv6(rrdata) ? new URL(`http://[${rrdata}]`).hostname.slice(1, -1) : undefined;
  if (type === "TLSA" || type === "DS" || type === "SSHFP") return rrdata.toLowerCase();

  const shape = SHAPES[type];
  if (!shape) return rrdata;
  return shape.test(rrdata) ? rrdata.toLowerCase() : undefined;
}

/** Unquoted text falls apart at its spaces, and no string may be over 255 bytes (RFC 1035 §3.3). */
function canonicalTxt(rrdata: string): string | undefined {
  if (rrdata.replace(TXT_STRING, "").trim() !== "") return undefined;
  const strings = [...rrdata.matchAll(TXT_STRING)].map(([, quoted, bare]) => toOctets(quoted ?? bare ?? ""));
  if (strings.length === 0 || strings.some((octets) => octets.length > 255)) return undefined;
  return strings.map(quote).join(" ");
}

/** One character for each byte, with the escapes of RFC 1035 §5.1 undone. */
function toOctets(text: string): string {
  return Buffer.from(text)
    .toString("latin1")
    .replace(/\\(\d{3}|.)/gs, (_, code: string) => (code.length === 3 ? String.fromCharCode(Number(code)) : code));
}

function quote(octets: string): string {
  const escaped = octets
    .replace(/["\\]/g, "\\$&")
    .replace(/[^ -~]/g, (octet) => `\\${String(octet.charCodeAt(0)).padStart(3, "0")}`);
  return `"${escaped}"`;
}
