// Finds the table in a spreadsheet's export: below its captions, in the columns that its titles name.
import { parse } from "csv-parse/sync";
import { cleanDomain, cleanIp } from "./values.ts";

export interface CsvRow {
  key: string;
  /** In a list, all the other cells. */
  values: string[];
  line: number;
}

interface Line {
  cells: string[];
  line: number;
}

interface Columns {
  key: number;
  values: number[];
}

const KEY_TITLE =
  /^((alias|group|source|sender|host|name|e-?mail|ip|local)[ _-]?(e-?mail[ _-]?)?(address|name|part)?(e?s)?|address(es)?|from|key|network|range|cidr|domain)$/i;
const TARGET_TITLE =
  /^((target|destination|recipient|member|forward(ing)?)s?([ _-]?e-?mail)?([ _-]?address(es)?)?|((forward|redirect|deliver|goe?)s?[ _-]?)?to|address(es)?|values?|e-?mail)$/i;

/** How far down the titles may be. */
const MAX_CAPTIONS = 10;

/** The columns that a row of titles names, if `cells` is one. Columns with other titles are notes. */
export function titledColumns(cells: readonly string[], keysOnly: boolean): Columns | undefined {
  // As in Google's "Group Email [Required]", and "Target 2".
  const titles = cells.map((cell) => cell.replace(/ ?(\[\w+\]|\(\w+\)|\d+)$/, ""));
  const key = titles.findIndex((title) => KEY_TITLE.test(title));
  const values = titles.flatMap((title, index) => (index !== key && TARGET_TITLE.test(title) ? index : []));
  const isTitles = key >= 0 && (keysOnly || values.length > 0) && !cells.some((cell) => cell.includes("@"));
  return isTitles ? { key, values } : undefined;
}

/** The one that most lines start with: a caption or a list of targets may hold another. */
function delimiterOf(text: string): string {
  const firsts = text
    .replace(/"[^"]*"|^#.*/gm, "")
    .split("\n")
    .flatMap((line) => /[,;\t]/.exec(line)?.[0] ?? []);
  const alike = [...Map.groupBy(firsts, (delimiter) => delimiter).values()];
  return alike.sort((a, b) => a.length - b.length).at(-1)?.[0] ?? ",";
}

function linesOf(text: string): Line[] {
  const found: Line[] = [];
  // Excel may name the delimiter on a first line.
  const body = text.replace(/^"?sep=."?$/im, "");
  parse(body, {
    delimiter: delimiterOf(body),
    comment: "#",
    comment_no_infix: true,
    relax_column_count: true,
    trim: true,
    on_record: (record: string[], { lines }) => {
      const cells = record.map((cell) => cell.trim());
      if (cells.some(Boolean)) found.push({ cells, line: lines });
      return null;
    },
  });
  return found;
}

const isEntry = (cell: string): boolean =>
  /^\S*@\S+$|<\S+@\S+>$/.test(cell) || Boolean(cleanDomain(cell) ?? cleanIp(cell.replace(/\/.*/, "")));

/** Whether a line above the titles is only words, such as "Aliases" or "Saved on, 2026-01-31". */
function isCaption({ cells }: Line): boolean {
  const filled = cells.filter(Boolean);
  return !filled.some(isEntry) && (filled.length === 1 || filled.some((cell) => /[\s\d]/.test(cell)));
}

/** With no titles to go by, only a lone phrase is sure to be no entry. */
function isPhrase({ cells }: Line): boolean {
  const [only = "", other] = cells.filter(Boolean);
  return other === undefined && /\s/.test(only) && !only.split(/\s+/).some(isEntry);
}

function untitledRows(lines: readonly Line[]): CsvRow[] {
  const start = lines.findIndex((line) => !isPhrase(line));
  const rows = lines.slice(Math.max(start, 0));
  const key = rows.reduce((least, { cells }) => Math.min(least, cells.findIndex(Boolean)), Number.POSITIVE_INFINITY);
  return rows.map(({ cells, line }) => ({ key: cells[key] ?? "", values: cells.slice(key + 1), line }));
}

/** As in the export of one group's members, which does not name the group. */
const isListOfPeople = ({ cells }: Line): boolean =>
  cells.some((cell) => /^e-?mail address$/i.test(cell)) && !cells.some(isEntry);

/** Nothing if its titles are not those of a table of aliases. */
export function csvRows(text: string, keysOnly: boolean): CsvRow[] | undefined {
  const lines = linesOf(text);
  for (const [index, titles] of lines.slice(0, MAX_CAPTIONS + 1).entries()) {
    const columns = titledColumns(titles.cells, keysOnly);
    if (columns) {
      // Exports that were joined repeat their titles.
      const rows = lines.slice(index + 1).filter(({ cells }) => cells.join() !== titles.cells.join());
      return rows.map(({ cells, line }) => ({
        key: cells[columns.key] ?? "",
        values: keysOnly ? cells.toSpliced(columns.key, 1) : columns.values.map((column) => cells[column] ?? ""),
        line,
      }));
    }
    if (isListOfPeople(titles)) return undefined;
    if (!isCaption(titles)) break;
  }
  return untitledRows(lines);
}
