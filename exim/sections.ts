// A template holds all of one concern, under Exim's own "begin" lines. Exim wants each section once.
import { templates } from "./server.ts";

const SECTIONS = ["acl", "routers", "transports", "retry", "rewrite", "authenticators"];

/** A piece of exim.conf, and the free text that it looks up. */
export interface Part {
  text: string;
  /** Rows for tables/settings. */
  values?: Record<string, string>;
}

/** Stands for a row of tables/settings. Exim neither expands what a lookup gives nor searches it for macros. */
export const storedValue = (key: string): string => `\${lookup{${key}}lsearch{RELEASE/tables/settings}}`;

/** A line for each option that has a value. */
export function optionLines(options: Record<string, string | number | boolean | undefined>): string[] {
  return Object.entries(options).flatMap(([name, value]) => (value === undefined ? [] : `${name} = ${value}`));
}

/** Exim refuses an option that is set twice. So this drops from `text` each main option that `own` sets. */
export function givingWayTo(own: string | undefined, text: string): string {
  const isOwn = (name: string): boolean => new RegExp(`^\\s*(hide\\s+)?(not?_)?${name}\\b`, "m").test(own ?? "");
  return text.replace(/^([a-z0-9_]+) =(?:.*\\\n)*.*\n/gm, (option, name) => (isOwn(name) ? "" : option));
}

export const optionsFrom = (name: string, values = {}): string[] =>
  templates.text(`${name}.options`, values).trimEnd().split("\n");

export const indented = (lines: readonly string[]): string => lines.join("\n  ");

export const transportText = (name: string, options: readonly string[]): string =>
  templates.text("transport.conf", { name, options: indented(options) });

function bodiesOf(texts: readonly string[]): Map<string, string[]> {
  const bodies = new Map<string, string[]>(["main", ...SECTIONS].map((name) => [name, []]));
  const heading = new RegExp(`^begin (${SECTIONS.join("|")})\n`, "m");
  for (const text of texts) {
    const pieces = ["main", ...text.split(heading)];
    for (let index = 0; index < pieces.length; index += 2) {
      const body = pieces[index + 1]?.replace(/^\n+/, "").trimEnd();
      if (body) bodies.get(pieces[index] as string)?.push(`${body}\n`);
    }
  }
  return bodies;
}

/** Leaves the choice between two texts to whether Exim finds `macro` defined. Their `values` are dropped. */
export function eitherOf(macro: string, ifDefined: readonly Part[], otherwise: readonly Part[]): Part[] {
  const [first, second] = [ifDefined, otherwise].map((parts) => bodiesOf(parts.map(({ text }) => text)));
  return ["main", ...SECTIONS].flatMap((name) => {
    const [yes, no] = [first, second].map((bodies) => bodies?.get(name)?.join(""));
    const heading = name === "main" ? "" : `begin ${name}\n`;
    return yes || no ? [{ text: `${heading}.ifdef ${macro}\n${yes}.else\n${no}.endif\n` }] : [];
  });
}

/** Within a section, the texts keep their order. */
export function mergeSections(texts: readonly string[]): string {
  const filled = [...bodiesOf(texts)].filter(([, parts]) => parts.length > 0);
  return filled.flatMap(([name, parts]) => (name === "main" ? parts : [`begin ${name}\n`, ...parts])).join("\n");
}
