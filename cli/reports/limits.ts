// Anyone can mail a report, so all of it is limited. docs/commands.md states these figures.

export const LIMITS = {
  /** For a file, and again for all that is decompressed from it. */
  bytes: 32 * 2 ** 20,
  layers: 5,
  /** Archive members, messages and attachments in a file. */
  parts: 10_000,
  /** Of mail, in a file. */
  lines: 1_000_000,
  boundaries: 50_000,
  /** XML elements, attributes and JSON values in a file. They are counted before any is parsed. */
  nodes: 2_000_000,
  /** Characters in any XML tag or text, also those that are not read. */
  xmlText: 65_536,
  /** Different element names in a report. */
  xmlNames: 1000,
  /** Characters in a name, address, time or keyword. */
  name: 255,
  /** Characters in an id, a comment or a line of a policy. */
  text: 4096,
  count: 1_000_000_000_000,
  /** Records in a DMARC report, and failure details in a TLS policy. */
  rows: 100_000,
  /** Policies in a TLS report. */
  policies: 1000,
  /** Entries in any other list. */
  entries: 100,
  /** Records or other parts of a report that are left out. With more, it is no report. */
  flaws: 100,
  /** What one run keeps of all its files, measured as JSON. */
  keptBytes: 64 * 2 ** 20,
};

export const theLimit = (limit: number, unit = ""): string =>
  `the limit of ${limit.toLocaleString("en")} ${unit}`.trimEnd();
