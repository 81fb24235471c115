// Mail, logs and reports are written by strangers. None of it may steer the reader's terminal.
import { Writable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { printable } from "../dns/record.ts";

/** Spells out every control character but line ends and tabs. */
export function harmless(text: string): string {
  return text.replace(/\r$(?=\n|(?![\s\S]))/gm, "").replace(/[^\n\t]+/g, printable);
}

/** JSON leaves some control characters as they are. Their escapes read back as the same text. */
export function harmlessJson(data: unknown, indent?: number): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(data, null, indent).replace(/(?!\n)[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (char) =>
    char.split("").map(escaped).join(""),
  );
}

/** Prints `data` if JSON was asked for, and otherwise `text`. */
export function present(json: boolean | undefined, data: unknown, text: string): void {
  if (json) console.log(harmlessJson(data, 2));
  else if (text.trim()) console.log(harmless(text.trimEnd()));
}

/** Calls `onLine` for each whole line, wherever the chunks happen to end. */
export function lineWriter(onLine: (line: string) => void): Writable {
  const decoder = new StringDecoder();
  let rest = "";
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      const lines = (rest + decoder.write(chunk)).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) onLine(line);
      done();
    },
    final(done) {
      rest += decoder.end();
      if (rest) onLine(rest);
      done();
    },
  });
}

/** Rows as aligned columns. */
export function columns(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widths = (cells[0] ?? []).map((_, index) =>
    cells.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
  );
  return cells.map((row) =>
    row
      .map((cell, index) => cell.padEnd(widths[index] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}
