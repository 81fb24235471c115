// The settings that `init` writes for the answers, and the examples that it writes as comments for the rest.
// An example is one line that starts with its key, so that deleting the "# " in front is all it takes.
import { PLACEHOLDER } from "../../config/explain.ts";
import { domainOf } from "../../config/mail-values.ts";
import { isPublicMail } from "../../dns/public-mail.ts";
import { tag } from "../../dns/tags.ts";
import type { Roles, Situation } from "./roles.ts";
import { type Examples, explained, noted, Secret } from "./stack-draft.ts";
import { describeSurvey, inTheWay, type Survey } from "./survey.ts";

export interface DomainAnswers extends Roles {
  survey: Survey;
}

const present = (lines: readonly (string | false | undefined)[]): string[] =>
  lines.filter((line) => typeof line === "string");

const under = (heading: string, examples: string[]): string[] => (examples.length > 0 ? [heading, ...examples] : []);

/** A new DMARC record asks for reports to the contact, and a public provider's addresses get none. */
const lacksReports = ({ dmarc }: Survey, contact: string): boolean => !dmarc && isPublicMail(domainOf(contact));

/** Only the owner knows who else sends for the domain. */
function stricterExamples({ survey, receives }: DomainAnswers, contact: string): string[] {
  const { domain, provider, spf, dmarc } = survey;
  const needsInclude = provider && spf === undefined;
  const needsKey = provider && !provider.hasDkim;
  const spfExamples = present([
    needsInclude && `spf: { terms: ["${provider.spfInclude}"], all: fail } # lets ${provider.name} send`,
    !needsInclude && !/ -all\b/i.test(spf ?? "") && "spf: { all: fail }",
  ]);
  const heading = "To refuse forgeries, once DMARC reports show that all your senders pass:";
  if (lacksReports(survey, contact)) {
    const reports = `dmarc: { reportTo: [postmaster@${domain}] } # later also policy: reject`;
    const why = `To get DMARC reports, which cannot go to ${domainOf(contact)}, name an address that you read:`;
    return [...under(why, receives ? [] : [reports]), ...under(heading, spfExamples)];
  }
  const reject = `dmarc: { policy: reject }${needsKey ? ` # first turn on DKIM in ${provider.name}` : ""}`;
  return under(heading, [...spfExamples, ...(tag(dmarc, "p")?.toLowerCase() === "reject" ? [] : [reject])]);
}

function roleExamples({ survey, receives, mailboxes, site, takeOver }: DomainAnswers, situation: Situation): string[] {
  const { contact, address } = situation;
  const { domain } = survey;
  const { ofMail, ofSite } = inTheWay(survey, address);
  const held = [...new Set([...ofMail.keys(), ...ofSite.keys()])];
  const catchAll = `catchAll: [${JSON.stringify(contact)}] # gets the mail for all other names`;
  const needsMailbox = domainOf(contact) === domain ? ", with mailstead:mailboxes below" : "";
  return [
    ...(receives
      ? under("Mail for a name with no mailbox is refused. To take it:", mailboxes.length > 0 ? [catchAll] : [])
      : under(`To ${ofMail.size > 0 ? "move its incoming" : "receive its"} mail here${needsMailbox}:`, [
          "mail: receive",
          catchAll,
        ])),
    ...under(
      "To serve a site:",
      present([!site && "site: { ghost: {} } # or static: ./public, proxy: 127.0.0.1:3000, redirect: URL"]),
    ),
    ...under(
      "To let those replace the MX or the address that is there now:",
      present([takeOver.length === 0 && held.length > 0 && `takeOver: [${held.join(", ")}]`]),
    ),
  ];
}

/** @param dns The value of that setting. */
export function domainEntry(answers: DomainAnswers, dns: unknown, situation: Situation): unknown {
  const { survey, receives, mailboxes, site, takeOver } = answers;
  const { contact } = situation;
  const reportTo = [`postmaster@${survey.domain}`];
  const block = {
    name: survey.domain,
    dns,
    mail: receives ? noted("receive", "the MX points to this server") : undefined,
    catchAll: receives && mailboxes.length === 0 ? noted([contact], "gets all its mail") : undefined,
    dmarc: receives && lacksReports(survey, contact) ? noted({ reportTo }, "later also policy: reject") : undefined,
    site: site && noted(site, "docs/web.md has more settings"),
    takeOver: takeOver.length > 0 ? noted(takeOver, "the stack may replace their records") : undefined,
  };
  const examples = [...stricterExamples(answers, contact), ...roleExamples(answers, situation)];
  return explained(block, describeSurvey(survey, !receives), examples);
}

export function mailboxEntries(domains: readonly DomainAnswers[]): unknown[] | undefined {
  const addresses = domains.flatMap(({ mailboxes }) => mailboxes);
  const entries = addresses.map((address) => ({ address, password: new Secret(`a new password for ${address}`) }));
  return entries.length > 0 ? entries : undefined;
}

export function stackExamples(domains: readonly string[], contact: string): Examples {
  const [domain] = domains;
  const isOwn = domains.includes(domainOf(contact));
  const withSecret = (purpose: string, key: string, value: string, path: string): [string, string[]] => [
    key,
    [purpose, `Uncomment it, then run: pulumi config set --secret --path '${key}${path}'`, `${key}: ${value}`],
  ];
  const address = JSON.stringify(isOwn ? contact.replace(/\+[^@]*/, "") : `ann@${domain}`);
  const password = `password: ${PLACEHOLDER}`;
  return Object.fromEntries([
    withSecret(
      "A mailbox, in a domain with mail: receive.",
      "mailstead:mailboxes",
      `[{ address: ${address}, ${password} }]`,
      "[0].password",
    ),
    withSecret(
      "A login for a program that sends from elsewhere.",
      "mailstead:logins",
      `[{ name: app, sendAs: [${domain}], ${password} }]`,
      "[0].password",
    ),
    withSecret(
      "Daily backups. To outlive the server they must go elsewhere, as with sftp: or s3: (docs/backups.md).",
      "mailstead:backup",
      `{ repository: /srv/backups, ${password} }`,
      ".password",
    ),
  ]);
}
