import { z } from "zod";
import { parseSpfTerm } from "../spf-syntax.ts";
import {
  choice,
  cleanDomain,
  cleanLabel,
  domainName,
  email,
  flag,
  listOf,
  orFalse,
  recordName,
  textAs,
  wholeNumber,
} from "../values.ts";
import { dkim } from "./dkim.ts";
import { domainMail } from "./mail.ts";
import { domainWeb } from "./web.ts";

/** A list of terms, or a whole record pasted as one line. */
const spfTerms = z.preprocess(
  (value) =>
    [value]
      .flat()
      .flatMap((entry) => (typeof entry === "string" ? entry.trim().split(/\s+/) : [entry]))
      .filter((term, index) => index > 0 || !/^v=spf1$/i.test(String(term))),
  z.array(textAs("an SPF term, such as include:_spf.google.com", (term) => parseSpfTerm(term)?.text)),
);

const spf = z.strictObject({
  all: choice("an SPF ending", ["keep", "softfail", "fail"])
    .prefault("keep")
    .describe("What unlisted senders get: what they get now, `~all` or `-all`."),
  terms: spfTerms
    .optional()
    .describe("States the record, in place of whatever is in DNS. Our addresses are added in front."),
});

const dmarcPolicy = choice("a DMARC policy", ["none", "quarantine", "reject"]);
const alignment = choice("an alignment", ["relaxed", "strict"]);

const dmarc = z.strictObject({
  policy: dmarcPolicy.optional().describe("The `p` tag. By default the policy in force is kept; a new one is `none`."),
  subdomainPolicy: dmarcPolicy.optional().describe("The `sp` tag."),
  dkimAlignment: alignment.optional().describe("The `adkim` tag."),
  spfAlignment: alignment.optional().describe("The `aspf` tag."),
  reportTo: listOf(email, 10)
    .optional()
    .describe("Who gets aggregate reports. By default whoever gets them now; for a new record, `contact`."),
});

const mtaSts = z.strictObject({
  mode: choice("an MTA-STS mode", ["testing", "enforce", "none"])
    .optional()
    .describe("By default the set-up in force is kept; a new one is `testing`. `none` withdraws ours, or makes none."),
  maxAgeDays: wholeNumber(1, 365).prefault(7).describe("How long senders may keep the policy."),
});

const tlsRpt = z.strictObject({
  reportTo: listOf(email, 10)
    .optional()
    .describe("Who gets TLS reports. By default whoever gets them now; for a new record, `contact`."),
});

const cloudDns = z.strictObject({
  zone: textAs("the name of a managed zone, such as example-com", (value) =>
    /^[a-z][a-z0-9-]{0,62}$/.test(value) ? value : undefined,
  )
    .optional()
    .describe("The managed zone's name. By default the zone is found by its DNS name."),
  create: flag.prefault(false).describe("Creates the zone if there is none. It is never deleted."),
});

const mailHost = textAs('one label such as "mail", a full name, "@" for the bare domain, or false', (value) =>
  value === "@" ? value : (cleanLabel(value) ?? cleanDomain(value)),
);

export const domain = z.strictObject({
  name: domainName.describe("The domain, such as example.com. International names may be written either way."),
  dns: choice("a DNS mode", ["gcp", "cloudflare", "route53", "rfc2136", "manual"])
    .prefault("manual")
    .describe("Who publishes the records: the stack, at the DNS host that this names, or you, from the checklist."),
  cloudDns: cloudDns.optional().describe("Which zone to use with `dns: gcp`."),
  ...domainMail,
  parked: flag.prefault(false).describe("With `mail: none`, publishes the records that say the domain sends nothing."),
  mailHost: orFalse(mailHost)
    .optional()
    .describe(
      'The server\'s name in this domain: a label (`prefix` by default), `"@"` for the bare domain, or `false`.',
    ),
  spf: spf.prefault({}).describe("The SPF record. Our addresses are merged into the one that is there."),
  dkim: dkim.prefault({}).describe("The signing keys."),
  dmarc: dmarc.prefault({}).describe("The DMARC record. Tags that are not set here are kept."),
  mtaSts: mtaSts.prefault({}).describe("The MTA-STS policy, which lists the domain's own MX hosts."),
  tlsRpt: orFalse(tlsRpt).prefault({}).describe("The TLS-RPT record, or `false` to publish none."),
  ...domainWeb,
  takeOver: listOf(recordName)
    .prefault([])
    .describe("Full names whose existing records may be replaced. They are put back when the domain is removed."),
});

export type DomainSettings = z.output<typeof domain>;
