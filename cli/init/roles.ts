// What the server is to do for each domain besides sending: from flags, or else from the person at the terminal.
import { type Command, InvalidArgumentError } from "commander";
import { z } from "zod";
import { domainOf } from "../../config/mail-values.ts";
import { domainName, email, recordName, text, webAddress } from "../../config/values.ts";
import { upstream } from "../../config/web-values.ts";
import { parsedAs, UsageError } from "../usage.ts";
import { agree, ask, choose, gathered, tell, wordsIn } from "./questions.ts";
import { inTheWay, type Survey } from "./survey.ts";

const SITES = {
  static: { label: "A folder of files", question: "The folder, from this one", value: text },
  proxy: { label: "A program that runs on the server", question: "Its address or port", value: upstream },
  redirect: { label: "A redirect to another site", question: "That site's URL", value: webAddress },
};

const MOVE_MAIL = "Move its incoming mail to this server? If not, it only sends.";
const REPLACE_SITE = "Replace the site that is there? If not, it gets none here.";

/** The `site` setting. */
type Site = { ghost: object } | { static?: string; proxy?: string; redirect?: string };

export interface Roles {
  receives: boolean;
  /** Empty unless it receives. */
  mailboxes: string[];
  site?: Site;
  takeOver: string[];
}

export interface RoleOptions {
  receive?: string[];
  mailbox?: string[];
  site?: Map<string, Site>;
  takeOver?: string[];
}

const mailboxAddress = email
  .refine((address) => !address.includes("+"), "A mailbox's address has no + in it.")
  .transform((address) => address.toLowerCase());

function gatherSites(typed: string, earlier = new Map<string, Site>()): Map<string, Site> {
  const [, domain, kind = "", value] = /^([^=]+)=(ghost$|(?:static|proxy|redirect)(?=:.)):?(.*)$/s.exec(typed) ?? [];
  if (domain === undefined) {
    throw new InvalidArgumentError(
      "Write DOMAIN=ghost, DOMAIN=static:FOLDER, DOMAIN=proxy:PORT or DOMAIN=redirect:URL.",
    );
  }
  const name = parsedAs(domainName)(domain);
  if (earlier.has(name)) throw new InvalidArgumentError(`${name} can have only one site.`);
  if (kind === "ghost") return earlier.set(name, { ghost: {} });
  return earlier.set(name, { [kind]: parsedAs(SITES[kind as keyof typeof SITES].value)(value ?? "") });
}

export function withRoleOptions(command: Command): Command {
  return command
    .option("--receive <domain>", "take the domain's incoming mail too; repeatable", gathered(domainName))
    .option("--mailbox <address>", "a mailbox, whose domain then receives; repeatable", gathered(mailboxAddress))
    .option("--site <domain=kind>", "ghost, static:FOLDER, proxy:PORT or redirect:URL; repeatable", gatherSites)
    .option("--take-over <name>", "let the stack replace this name's MX or address; repeatable", gathered(recordName));
}

const ownsName = (domain: string, name: string): boolean => name === domain || name === `www.${domain}`;

/** Refuses a flag that would otherwise have no effect. */
export function checkRoleOptions(options: RoleOptions, domains: readonly string[]): void {
  const { receive = [], mailbox = [], site = new Map(), takeOver = [] } = options;
  const strays = [
    ...[...receive, ...mailbox.map(domainOf), ...site.keys()].filter((name) => !domains.includes(name)),
    ...takeOver.filter((name) => !domains.some((domain) => ownsName(domain, name))),
  ];
  const [stray] = strays;
  if (stray) throw new UsageError(`${stray} is not one of the domains. Correct the name, or add --domain ${stray}.`);
}

/** The stack refuses a contact that it would receive for and has no place for. */
function withContact(mailboxes: string[], domain: string, contact: string): string[] {
  const own = domainOf(contact) === domain ? [contact.toLowerCase().replace(/\+[^@]*/, "")] : [];
  return [...new Set([...own, ...mailboxes])];
}

export function isToReceive(domain: string, { receive = [], mailbox = [] }: RoleOptions): boolean {
  return [...receive, ...mailbox.map(domainOf)].includes(domain);
}

/** Missing if no flag gives the domain a job. */
function flaggedRoles(domain: string, options: RoleOptions, contact: string): Roles | undefined {
  const mailboxes = (options.mailbox ?? []).filter((address) => domainOf(address) === domain);
  const receives = isToReceive(domain, options);
  const site = options.site?.get(domain);
  const takeOver = (options.takeOver ?? []).filter((name) => ownsName(domain, name));
  if (!receives && !site && takeOver.length === 0) return undefined;
  return { receives, mailboxes: receives ? withContact(mailboxes, domain, contact) : [], site, takeOver };
}

async function askMailboxes(domain: string, contact: string): Promise<string[]> {
  const inDomain = mailboxAddress.refine((address) => domainOf(address) === domain, `Use addresses at ${domain}.`);
  const whole = (word: string): string => (word.includes("@") ? word : `${word}@${domain}`);
  const list = z.preprocess((typed: string) => (typed === "none" ? [] : wordsIn(typed).map(whole)), z.array(inDomain));
  const [own] = withContact([], domain, contact);
  const question = own
    ? `Mailboxes at ${domain}, with spaces between them`
    : `Mailboxes at ${domain}, such as "ann bob". With none, all its mail is forwarded to ${contact}`;
  return withContact(await ask(question, list, own ?? "none"), domain, contact);
}

async function askSite(domain: string): Promise<Site> {
  const kind = await choose(`The site of ${domain}`, {
    ghost: "A Ghost blog",
    static: SITES.static.label,
    proxy: SITES.proxy.label,
    redirect: SITES.redirect.label,
  });
  return kind === "ghost" ? { ghost: {} } : { [kind]: await ask(SITES[kind].question, SITES[kind].value) };
}

/** The names to take over, or nothing if the owner wants to keep what they lead to. */
async function askConsent(held: Map<string, string>, question: string): Promise<string[] | undefined> {
  if (held.size === 0) return [];
  await tell([...held].map(([name, records]) => `${name} has ${records} now.`));
  return (await agree(question)) ? [...held.keys()] : undefined;
}

async function askRoles(survey: Survey, contact: string, address: string): Promise<Roles> {
  const { domain } = survey;
  const job = await choose(`What is the server to do for ${domain}?`, {
    send: "Only send mail",
    receive: "Send and receive mail",
    site: "Send mail, and serve a site",
    all: "Send and receive mail, and serve a site",
  });
  const held = inTheWay(survey, address);
  const wantsMail = job === "receive" || job === "all";
  const wantsSite = job === "site" || job === "all";

  const mailNames = wantsMail ? await askConsent(held.ofMail, MOVE_MAIL) : undefined;
  const mailboxes = mailNames ? await askMailboxes(domain, contact) : [];
  const siteNames = wantsSite ? await askConsent(held.ofSite, REPLACE_SITE) : undefined;
  const site = siteNames && (await askSite(domain));
  const takeOver = [...new Set([...(mailNames ?? []), ...(siteNames ?? [])])];
  return { receives: mailNames !== undefined, mailboxes, site, takeOver };
}

export interface Situation {
  contact: string;
  /** The server's, as SSH reaches it. */
  address: string;
  /** Whether to ask about a domain that no flag names. If not, it only sends. */
  isAsked: boolean;
}

export async function rolesOf(survey: Survey, options: RoleOptions, situation: Situation): Promise<Roles> {
  const { contact, address, isAsked } = situation;
  const flagged = flaggedRoles(survey.domain, options, contact);
  if (flagged) return flagged;
  return isAsked ? askRoles(survey, contact, address) : { receives: false, mailboxes: [], takeOver: [] };
}
