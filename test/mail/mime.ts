// Reads a message as its recipient's program would. It shares nothing with the filter that wrote it.

/** The body of a message or a part, decoded, with a character for each byte and LF for line ends. */
export function bodyOf(entity: string): string {
  const text = `\n${entity.replaceAll("\r\n", "\n")}`;
  const gap = text.indexOf("\n\n");
  const body = text.slice(gap + 2);
  const encoding = /^content-transfer-encoding: *(\S+)/im.exec(text.slice(0, gap))?.[1]?.toLowerCase();
  if (encoding === "base64") return Buffer.from(body, "base64").toString("latin1");
  if (encoding !== "quoted-printable") return body;
  return body
    .replace(/[ \t]+$/gm, "")
    .replace(/=\n|=([0-9A-F]{2})/g, (_, hex) => (hex ? String.fromCharCode(Number.parseInt(hex, 16)) : ""));
}

/** The parts between the boundaries. As RFC 2046 allows, any line that starts with one is taken for one. */
export const partsOf = (entity: string, boundary: string): string[] =>
  entity
    .replaceAll("\r\n", "\n")
    .split(new RegExp(`\n--${boundary}[^\n]*\n?`))
    .slice(1, -1);

/** Each value of a header, unfolded. */
export function headersOf(message: string, name: string): string[] {
  const [head = ""] = message.replaceAll("\r\n", "\n").split("\n\n", 1);
  const lines = head.replace(/\n(?=[ \t])/g, "").split("\n");
  return lines.flatMap((line) => new RegExp(`^${name}\\s*: ?(.*)`, "is").exec(line)?.[1] ?? []);
}

/** What RFC 5321 forbids in a message. */
export function flawsOf(message: string): string[] {
  const lines = message.split(/\r?\n/);
  return lines.filter((line) => line.length > 998 || /[\0\r]/.test(line)).map((line) => line.slice(0, 60));
}
