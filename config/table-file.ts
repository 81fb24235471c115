// Reads a table from a file in /etc/aliases form, Postfix's form or CSV. What the rows mean is the caller's business.
import { readFileSync } from "node:fs";
import { CsvError } from "csv-parse/sync";
import { csvRows, titledColumns } from "./csv-rows.ts";
import { ExplainedError } from "./messages.ts";
import { withoutTokens } from "./secrecy.ts";
import { decodeText, withoutInvisibles } from "./text-file.ts";

export interface Row {
  key: string;
  /** Each may hold several addresses. */
  values: string[];
  /** Such as "aliases.txt line 3". */
  place: string;
  /** Missing for a row of the settings. */
  file?: string;
  isCsv?: boolean;
}

function aliasRows(text: string, file: string, keysOnly: boolean): Row[] {
  const rows: Row[] = [];
  for (const [index, whole] of text.split("\n").entries()) {
    const line = whole.replace(/("[^"]*")|(?:^|\s)#.*/g, "$1").trimEnd();
    // Spamhaus's lists have their comments after a semicolon.
    if (line === "" || (keysOnly && line.startsWith(";"))) continue;
    const last = rows.at(-1);
    // An address has no colon, so an indented "name:" can only be a new entry.
    if (last && !keysOnly && /^\s+(?!(?:"[^"]*"|[^\s:"]+):)/.test(line)) {
      last.values.push(line);
      continue;
    }
    const [, key = "", rest = ""] = /^\s*("[^"]*"[^\s:]*|[^\s:]*)\s*(?::(?!blackhole:))?(.*)$/s.exec(line) ?? [];
    rows.push({ key: keysOnly ? line.trim() : key, values: [rest], place: `${file} line ${index + 1}`, file });
  }
  return rows;
}

/** By its name, or by the titles of what a spreadsheet saves as text. */
function isCsv(text: string, file: string): boolean {
  const firstCells = text.slice(0, text.indexOf("\n")).split("\t");
  return /\.[ct]sv$/i.test(file) || titledColumns(firstCells, false) !== undefined;
}

/** @param keysOnly The file is a list, whose entries may hold colons. */
function readTable(file: string, keysOnly: boolean): Row[] {
  try {
    // Bytes of another code page become U+FFFD: harmless in a comment, and refused in an address.
    const text = withoutInvisibles(decodeText(readFileSync(file)));
    if (text.includes("\0"))
      throw new ExplainedError(`${file} is not text. Save a spreadsheet as CSV, and text as UTF-8.`);
    if (!isCsv(text, file)) return aliasRows(text, file, keysOnly);
    const rows = csvRows(text, keysOnly);
    if (!rows) {
      const fix = "Give it the two columns alias and target, with the group's address in the first of each row.";
      throw new ExplainedError(`${file} has no column of targets. ${fix}`);
    }
    return rows.map(({ line, ...row }) => ({
      ...row,
      place: `${file} line ${line}`,
      file,
      isCsv: true,
    }));
  } catch (failure) {
    // The parser's own message quotes the file.
    if (failure instanceof CsvError) {
      throw new ExplainedError(`${file} is not valid CSV. Check the quotes up to line ${failure.lines}.`);
    }
    const { code } = failure as NodeJS.ErrnoException;
    if (!code) throw failure;
    // What does not look like a path may be a secret under the wrong key.
    const isPath = /^[\p{L}\d ./_-]+$/u.test(file) && /[./]/.test(file);
    const name = isPath ? withoutTokens(file) : "A file that it names";
    throw new ExplainedError(`${name} cannot be read (${code}). Paths start from ${process.cwd()}.`);
  }
}

export interface Files {
  rows: Row[];
  faults: string[];
  emptyFiles: string[];
}

/** The rows of all `files`. One that cannot be read is a fault, and the others are still read. */
export function readTables(files: readonly string[], keysOnly = false): Files {
  const faults: string[] = [];
  const emptyFiles: string[] = [];
  const rows = files.flatMap((file) => {
    try {
      const found = readTable(file, keysOnly);
      if (found.length === 0) emptyFiles.push(file);
      return found;
    } catch (failure) {
      if (!(failure instanceof ExplainedError)) throw failure;
      faults.push(failure.message);
      return [];
    }
  });
  return { rows, faults, emptyFiles };
}

/** A table as it was read. With a fault, it is only good for reporting that, and asking for its entries fails. */
export interface Table<Entries> extends Omit<Files, "rows"> {
  readonly entries: Entries;
}

export function tableOf<Entries>(entries: Entries, faults: string[], emptyFiles: string[]): Table<Entries> {
  return {
    faults,
    emptyFiles,
    get entries() {
      if (faults.length > 0) throw new ExplainedError(faults[0]);
      return entries;
    },
  };
}

/** Files are read once for each block of settings, so what is deployed is what was checked. */
export function readOnce<Block extends object, Result>(read: (block: Block) => Result): (block: Block) => Result {
  const results = new WeakMap<Block, Result>();
  return (block) => {
    const result = results.get(block) ?? read(block);
    results.set(block, result);
    return result;
  };
}
