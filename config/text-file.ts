// Text as editors, Windows and spreadsheets save it.

/** Reads UTF-8, or UTF-16 that has a byte-order mark, with any line ending. */
export function decodeText(bytes: Buffer, { fatal = false } = {}): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  return new TextDecoder(encoding, { fatal }).decode(bytes).replace(/\r\n?/g, "\n");
}

/** Takes out the invisible characters that copying from a web page or an old editor leaves. */
export function withoutInvisibles(text: string): string {
  return text.replace(/[\u00a0\u202f]/g, " ").replace(/[\u200b\ufeff]|\cZ(?=\s*$)/g, "");
}
