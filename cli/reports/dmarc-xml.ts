// From a DMARC report's XML to plain data. Reporters build their XML by hand, so one that is broken is read in pieces.
import { XMLParser, XMLValidator } from "fast-xml-parser";
import { LIMITS, theLimit } from "./limits.ts";
import { type Flaws, occurrences, UnreadableReport } from "./report.ts";

const PREDEFINED: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const PIECE = /(?=<(?:\w+:)?(?:report_metadata|policy_published|record)[\s>])/;

/** The five names that XML itself defines, and character numbers. */
function withCharacters(text: string): string {
  return text.replace(/&(?:(amp|lt|gt|quot|apos)|#(\d{1,6}|x[\da-fA-F]{1,5}));/g, (_, name, number) =>
    name ? (PREDEFINED[name] ?? "") : String.fromCodePoint(Number(`0${number}`)),
  );
}

/** What would make the parser slow is refused before it starts. */
function checkSize(xml: string): void {
  if (occurrences(xml, /<(\w+:)?record[\s/>]/, LIMITS.rows) > LIMITS.rows) {
    throw new UnreadableReport(`It has more than ${theLimit(LIMITS.rows, "records")}.`);
  }
  const names = new Set<string>();
  for (let start = 0; start < xml.length; ) {
    const next = xml.indexOf("<", start + 1);
    const piece = xml.slice(start, next < 0 ? undefined : next);
    const [, name = ""] = /^<\/?([^\s/>]*)/.exec(piece) ?? [];
    if (piece.length > LIMITS.xmlText) {
      throw new UnreadableReport(
        `Its <${name.slice(0, 40)}> is longer than ${theLimit(LIMITS.xmlText, "characters")}.`,
      );
    }
    // A comment or a CDATA section has no name.
    if (!name.startsWith("!") && names.add(name).size > LIMITS.xmlNames) {
      throw new UnreadableReport(`It has more than ${theLimit(LIMITS.xmlNames, "kinds of element")}.`);
    }
    start += piece.length;
  }
}

function faultIn(xml: string): string | undefined {
  const validity = XMLValidator.validate(xml);
  return validity === true ? undefined : `at line ${validity.err.line}: ${validity.err.msg.replace(/\.?$/, ".")}`;
}

/** The pieces that are whole, as a document. What lies between them is not read. */
function salvage(xml: string, fault: string, flaws: Flaws): string {
  // Both are text that the reporter forgot to escape.
  const mended = xml.replace(/&(?!#?\w{1,8};)/g, "&amp;").replace(/<(?=[\w.+=-]{1,64}@)/g, "&lt;");
  const pieces = mended.split(PIECE).flatMap((text) => {
    const [, name] = /^<((?:\w+:)?(?:report_metadata|policy_published|record))[\s>]/.exec(text) ?? [];
    if (!name) return [];
    const piece = `${text.split(`</${name}>`)[0]}</${name}>`;
    if (!faultIn(piece)) return piece;
    flaws.add(`A <${name.slice(-40)}> is left out, as its XML is broken.`);
    return [];
  });
  const has = (name: string): boolean => pieces.some((piece) => piece.endsWith(`${name}>`));
  if (!has("report_metadata") || !has("policy_published")) throw new UnreadableReport(`Its XML is broken ${fault}`);
  if (!/<\/(\w+:)?feedback\s*>/.test(xml)) flaws.add("It is cut short, so records may be missing.");
  return `<feedback>${pieces.join("")}</feedback>`;
}

export function parseXml(xml: string, flaws: Flaws): { feedback?: unknown } {
  if (/<!ENTITY/i.test(xml)) throw new UnreadableReport("It defines XML entities, which no report needs.");
  checkSize(xml);
  const fault = faultIn(xml);
  const whole = fault ? salvage(xml, fault, flaws) : xml;
  const parser = new XMLParser({
    removeNSPrefix: true,
    parseTagValue: false,
    processEntities: false,
    tagValueProcessor: (_, value) => withCharacters(value),
  });
  try {
    return parser.parse(whole);
  } catch (failure) {
    throw new UnreadableReport(`Its XML cannot be read: ${(failure as Error).message}`);
  }
}
