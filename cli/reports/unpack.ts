// From a file as it arrives to the XML and JSON documents in it. Anyone can mail a report, so the content decides
// what it is, never the name, and every layer is limited.
import { gunzipSync } from "node:zlib";
import { Unzip, UnzipInflate } from "fflate";
import PostalMime from "postal-mime";
import { LIMITS, theLimit } from "./limits.ts";
import { occurrences, UnreadableReport } from "./report.ts";

/** Deflate gives at most 1,032 bytes for one, so a slice cannot overshoot the limit by much. */
const ZIP_SLICE = 4096;
const LIMIT = theLimit(LIMITS.bytes / 2 ** 20, "MiB");
const REPORT_PART = /xml|json|zip|tlsrpt|rfc822|\.(gz|eml)$/i;

interface Budget {
  bytes: number;
  parts: number;
  lines: number;
  nodes: number;
  /** Is told of each damaged part. */
  report(problem: string): void;
}

function spend(budget: Budget, bytes: number, parts = 0): void {
  budget.bytes -= bytes;
  budget.parts -= parts;
  if (budget.bytes < 0) throw new UnreadableReport(`Unpacked, it is over ${LIMIT}.`);
  if (budget.parts < 0) throw new UnreadableReport(`It has more than ${theLimit(LIMITS.parts, "parts")}.`);
}

/** Parsers need far more memory and time for many small things than their bytes suggest. */
function spendOnEach(budget: Budget, kind: "lines" | "nodes", text: string, pattern: RegExp): void {
  budget[kind] -= occurrences(text, pattern, budget[kind]);
  const unit = kind === "nodes" ? "elements or values" : kind;
  if (budget[kind] < 0) throw new UnreadableReport(`It has more than ${theLimit(LIMITS[kind], unit)}.`);
}

function gunzip(bytes: Buffer, budget: Budget): Buffer {
  // Some reporters add a line end. The true last byte is the top of the size, which is never that high.
  const end = bytes.findLastIndex((byte) => byte !== 0x0a && byte !== 0x0d) + 1;
  try {
    const content = gunzipSync(bytes.subarray(0, end), { maxOutputLength: budget.bytes + 1 });
    spend(budget, content.length);
    return content;
  } catch (failure) {
    // A damaged part is charged too, or a file of many could take minutes.
    spend(
      budget,
      failure instanceof RangeError ? Number.POSITIVE_INFINITY : Math.min(bytes.length * 1032, LIMITS.bytes / 8),
    );
    throw failure;
  }
}

/** Counts what really comes out: the sizes that a zip file states may be false. */
function unzip(bytes: Buffer, budget: Budget): Buffer[] {
  const files: Uint8Array[][] = [];
  const failures: Error[] = [];
  const archive = new Unzip((file) => {
    // Folders, and what macOS adds to an archive.
    if (/\/$|(^|\/)(\._|\.DS_Store$)/.test(file.name)) return;
    const chunks: Uint8Array[] = [];
    files.push(chunks);
    file.ondata = (failure, chunk) => {
      if (failure) return void failures.push(failure);
      chunks.push(chunk);
      budget.bytes -= chunk.length;
    };
    file.start();
  });
  archive.register(UnzipInflate);
  for (let start = 0; start < bytes.length; start += ZIP_SLICE) {
    archive.push(bytes.subarray(start, start + ZIP_SLICE), start + ZIP_SLICE >= bytes.length);
    // The files are counted for good when each is read.
    spend({ ...budget }, 0, files.length);
    if (failures[0]) throw failures[0];
  }
  return files.map((chunks) => Buffer.concat(chunks));
}

async function attachments(bytes: Buffer, budget: Budget): Promise<Buffer[]> {
  const raw = bytes.toString("latin1").replace(/^\u00ef\u00bb\u00bf/, "");
  spendOnEach(budget, "lines", raw, /\n/);
  if (occurrences(raw, /\n--/, LIMITS.boundaries) > LIMITS.boundaries) {
    throw new UnreadableReport(`It has more than ${theLimit(LIMITS.boundaries, "MIME boundaries")}.`);
  }
  const messages = raw.startsWith("From ") ? raw.split(/(?:^|(?<=\n\r?\n))From .*\r?\n/).slice(1) : [raw];
  if (messages.length > LIMITS.parts)
    throw new UnreadableReport(`It has more than ${theLimit(LIMITS.parts, "messages")}.`);
  const parts: Buffer[] = [];
  for (const message of messages) {
    const parsed = await PostalMime.parse(Buffer.from(message, "latin1"), { forceRfc822Attachments: true });
    for (const { mimeType, filename, content } of parsed.attachments) {
      const body = Buffer.from(content as ArrayBuffer);
      if (isPacked(body) || REPORT_PART.test(`${mimeType.replace(/^image\/.*/, "")} ${filename}`)) parts.push(body);
    }
  }
  return parts;
}

const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString("hex", 0, hex.length / 2) === hex;
const isGzip = (bytes: Buffer): boolean => startsWith(bytes, "1f8b");
const isPacked = (bytes: Buffer): boolean => isGzip(bytes) || startsWith(bytes, "504b0304");

/** By the byte-order mark, the zero bytes of UTF-16, or the XML declaration. */
function decode(bytes: Buffer): string {
  if (startsWith(bytes, "fffe") || bytes[1] === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (startsWith(bytes, "feff") || bytes[0] === 0) return new TextDecoder("utf-16be").decode(bytes);
  const declared = /^\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)/i.exec(bytes.toString("latin1", 0, 200));
  return new TextDecoder(declared?.[1] ?? "utf-8").decode(bytes);
}

async function documents(bytes: Buffer, budget: Budget, depth: number): Promise<string[]> {
  if (depth > LIMITS.layers) throw new UnreadableReport(`It is packed more than ${LIMITS.layers} layers deep.`);
  spend(budget, 0, 1);
  let parts: Buffer[];
  if (isPacked(bytes)) parts = isGzip(bytes) ? [gunzip(bytes, budget)] : unzip(bytes, budget);
  else {
    const text = decode(bytes).trim();
    if (/^[<{]/.test(text)) {
      spendOnEach(budget, "nodes", text, text.startsWith("<") ? /<[^/]|=\s*["']/ : /[[{,]/);
      return [text];
    }
    parts = /^(From |[\w-]+:)/.test(text) ? await attachments(bytes, budget) : [];
  }
  const found: string[] = [];
  for (const part of parts) found.push(...(await unlessDamaged(part, budget, depth + 1)));
  return found;
}

/** A damaged part costs only itself. Passing a limit ends the whole file. */
function unlessDamaged(bytes: Buffer, budget: Budget, depth: number): Promise<string[]> {
  return documents(bytes, budget, depth).catch((failure: Error) => {
    if (failure instanceof UnreadableReport) throw failure;
    budget.report(
      new UnreadableReport(`${depth > 0 ? "A part of it" : "It"} is damaged (${failure.message}).`).message,
    );
    return [];
  });
}

export async function unpack(file: Buffer, report: Budget["report"]): Promise<string[]> {
  if (file.length > LIMITS.bytes) throw new UnreadableReport(`It is over ${LIMIT}.`);
  return unlessDamaged(file, { ...LIMITS, report }, 0);
}
