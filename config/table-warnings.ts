// What is odd about the table files, and yet may be meant.
import { aliasesOf, receivesMail } from "./aliases.ts";
import { blockedHosts, blockedSenders } from "./blocklists.ts";
import { countOf } from "./messages.ts";
import type { DomainSettings } from "./schema/domain.ts";
import type { Settings } from "./schema/settings.ts";

export interface TableWarning {
  message: string;
  fix: string;
}

function ofEmpty(files: readonly string[], outcome: string): TableWarning[] {
  return files.map((file) => ({
    message: `${file} has no entries, so ${outcome}.`,
    fix: "If an export failed, put the file back before you run `up`. If it is meant, take the file out of the settings.",
  }));
}

function ofStrays(domain: DomainSettings, { domains }: Settings): TableWarning[] {
  const untaken = aliasesOf(domain).strays.filter(
    (stray) => !domains.some(({ name, aliasFiles }) => name === stray.domain && aliasFiles?.includes(stray.file)),
  );
  return [...Map.groupBy(untaken, (stray) => stray.domain)].map(([name, [first, ...others]]) => {
    const rows = others.length > 0 ? `and ${countOf(others.length, "more row")} are` : "is";
    return {
      message: `${first?.place} ${rows} for ${name}, and left out.`,
      fix: `To receive that mail here, give ${name} mail: "receive" and the same file in aliasFiles. Otherwise correct or delete the rows.`,
    };
  });
}

/** The blocklists belong to no domain, so the first that receives has their warnings. */
export function tableWarnings(domain: DomainSettings, settings: Settings): TableWarning[] {
  if (!receivesMail(domain)) return [];
  const isFirst = settings.domains.find(receivesMail) === domain;
  const lists = isFirst ? [blockedHosts(settings.inbound), blockedSenders(settings.inbound)] : [];
  return [
    ...ofEmpty(aliasesOf(domain).emptyFiles, `${domain.name} loses any aliases that came from it`),
    ...ofStrays(domain, settings),
    ...lists.flatMap(({ emptyFiles }) => ofEmpty(emptyFiles, "it blocks nobody")),
  ];
}
