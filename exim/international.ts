// International domains. The settings hold them as xn--bcher-kva.example, and clients also write bücher.example.
import { domainToASCII, domainToUnicode } from "node:url";
import type { Settings } from "../config/schema/settings.ts";
import type { Part } from "./sections.ts";
import { templates } from "./server.ts";
import { type TableFile, table } from "./tables.ts";

/** Exim ignores the case of ASCII letters only, and knows nothing of composed and decomposed ones. */
function spellingsOf(domain: string): string[] {
  const name = domainToUnicode(domain);
  if (name === domain) return [];
  const capitalised = name.replace(/^./u, (letter) => letter.toUpperCase());
  const forms = [name, name.toUpperCase(), capitalised].flatMap((form) => [form, form.normalize("NFD")]);
  const asEximSeesThem = forms.map((form) => form.replace(/[A-Z]/g, (letter) => letter.toLowerCase()));
  // In capitals, ß becomes SS, which is another domain.
  return [...new Set(asEximSeesThem)].filter((form) => domainToASCII(form) === domain);
}

function spellingRows({ domains }: Settings): [string, string][] {
  return domains.flatMap(({ name }) => spellingsOf(name).map((spelling): [string, string] => [spelling, name]));
}

export function spellingTables(settings: Settings): TableFile[] {
  const rows = spellingRows(settings);
  return rows.length > 0 ? [table("spellings", rows)] : [];
}

export function internationalParts(settings: Settings): Part[] {
  const names = ["international.conf", ...(spellingRows(settings).length > 0 ? ["own-spellings.conf"] : [])];
  return names.map((name) => ({ text: templates.text(name) }));
}
