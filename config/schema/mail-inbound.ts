import { z } from "zod";
import { decimal, headerName, line, network, sender } from "../mail-values.ts";
import { domainName, flag, listOf, orFalse } from "../values.ts";

const headerPattern = z.strictObject({
  header: headerName.describe("The header's name, such as Subject."),
  pattern: line.describe("A Perl-style regular expression, matched in any case against the decoded header."),
});

const spam = z.strictObject({
  tagScore: decimal.prefault(5).describe("From this score, mail gets `X-Spam-Flag: YES`."),
  rejectScore: decimal.prefault(15).describe("From this score, mail is refused."),
});

const listFiles = listOf(line, 100).prefault([]);

export const inbound = z.strictObject({
  blockedHosts: listOf(network).prefault([]).describe("Addresses and ranges whose mail is refused."),
  blockedHostFiles: listFiles.describe("Files with more of them: one a line, or the first column of a `.csv`."),
  blockedSenders: listOf(sender).prefault([]).describe("Envelope senders and their domains whose mail is refused."),
  blockedSenderFiles: listFiles.describe("Files with more of them: one a line, or the first column of a `.csv`."),
  dnsBlocklists: listOf(domainName, 20).prefault([]).describe("DNS blocklists. Mail from a listed host is refused."),
  refuseHeaders: listOf(headerPattern, 200).prefault([]).describe("Mail with a header that matches is refused."),
  spam: z
    .preprocess((value) => (flag.safeParse(value).data ? {} : value), orFalse(spam))
    .prefault(false)
    .describe("Scores mail with SpamAssassin. `{}` switches it on with the default scores."),
  virusScan: flag
    .prefault(false)
    .describe("Refuses mail in which ClamAV finds a virus. It needs about 2 GB of memory."),
});
