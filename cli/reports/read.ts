// Files in, a summary for each domain out.
import { harmlessJson } from "../../config/printable.ts";
import { type DmarcReport, parseDmarc } from "./dmarc.ts";
import { LIMITS, theLimit } from "./limits.ts";
import { Flaws, UnreadableReport } from "./report.ts";
import { type DmarcSummary, judgeDmarc } from "./senders.ts";
import { judgeTls, parseTls, type TlsReport, type TlsSummary } from "./tls.ts";
import { unpack } from "./unpack.ts";

export type AnyReport = DmarcReport | TlsReport;

export interface Summary {
  dmarc: DmarcSummary[];
  tls: TlsSummary[];
  duplicates: number;
}

/** What a run may still keep. All its files share one. */
export interface Room {
  bytes: number;
}

function keep(reports: AnyReport[], room: Room): AnyReport[] {
  let left = room.bytes;
  for (const report of reports) {
    left -= harmlessJson(report).length;
    if (left >= 0) continue;
    const limit = theLimit(LIMITS.keptBytes / 2 ** 20, "MiB");
    throw new UnreadableReport(`With it, the reports come to more than ${limit}. Read fewer at a time.`);
  }
  room.bytes = left;
  return reports;
}

/** The reports in one file, and what is wrong with the rest of it. */
export async function readReports(
  file: Buffer,
  room: Room = { bytes: LIMITS.keptBytes },
): Promise<{ reports: AnyReport[]; problems: string[] }> {
  const problems: string[] = [];
  const noted = (failure: unknown): never[] => {
    if (!(failure instanceof UnreadableReport)) throw failure;
    problems.push(failure.message);
    return [];
  };
  const documents = await unpack(file, (problem) => problems.push(problem)).catch(noted);
  if (documents.length + problems.length === 0) problems.push("There is no DMARC aggregate or TLS report in it.");
  const reports = documents.flatMap((text): AnyReport[] => {
    try {
      const flaws = new Flaws();
      const kept = keep(text.startsWith("<") ? [parseDmarc(text, flaws)] : parseTls(text, flaws), room);
      problems.push(...flaws.found);
      return kept;
    } catch (failure) {
      return noted(failure);
    }
  });
  return { reports, problems };
}

export function summarize(all: readonly AnyReport[], isStranger: (ip: string) => boolean = () => false): Summary {
  // Some reporters use one id for every domain, or for every day.
  const identity = ({ kind, reporter, id, domain, begin }: AnyReport): string =>
    JSON.stringify([kind, reporter, id, domain, begin]);
  const reports = [...new Map(all.map((report) => [identity(report), report])).values()];
  return {
    dmarc: judgeDmarc(
      reports.filter((report) => report.kind === "dmarc"),
      isStranger,
    ),
    tls: judgeTls(reports.filter((report) => report.kind === "tls")),
    duplicates: all.length - reports.length,
  };
}
