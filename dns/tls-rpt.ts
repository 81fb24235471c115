// The record at _smtp._tls.DOMAIN, which asks senders for reports on failed TLS (RFC 8460 §3).
import { destinations, entriesIn, isUri, mailboxIn, mendList } from "./report-uris.ts";
import { fieldGrammar, type Grammar, tag, withTags } from "./tags.ts";

const takesReports = (uri: string): boolean => mailboxIn(uri) !== undefined || /^https:\/\/./i.test(uri);

const fields = fieldGrammar("TLSRPTv1", "rua", (list) => {
  const entries = entriesIn(list);
  const bad = entries.find((entry) => !isUri(entry));
  if (bad !== undefined) return `has "${bad}" in rua, which is no URI`;
  return entries.some(takesReports) ? undefined : "has no mailto: or https: address in rua";
});

export const TLS_RPT: Grammar = {
  ...fields,
  mend(record) {
    const mended = fields.mend(record);
    const rua = tag(mended, "rua");
    return withTags(mended, { rua: rua && mendList(rua) });
  },
};

/** All that a valid record tells a sender. */
export function tlsReportsGoTo(record: string): string[] {
  return destinations(entriesIn(/;[ \t]*rua=([^;]*)/.exec(record)?.[1]?.trim()));
}
