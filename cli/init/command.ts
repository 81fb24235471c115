import type { Command } from "commander";
import { z } from "zod";
import { domainName } from "../../config/values.ts";
import { parsedAs } from "../usage.ts";
import {
  askDnsMode,
  askHostSettings,
  type DnsMode,
  type DnsOptions,
  flaggedModes,
  notedDns,
  pastingAdvice,
  withDnsOptions,
} from "./dns-hosts.ts";
import { type DomainAnswers, domainEntry, mailboxEntries, stackExamples } from "./entries.ts";
import {
  conclude,
  contactFindings,
  firstSteps,
  mailstead,
  passwordSteps,
  rehearse,
  siteFindings,
  stepsFromUp,
} from "./next-steps.ts";
import { openProject, writeStack } from "./project.ts";
import * as questions from "./questions.ts";
import { checkRoleOptions, isToReceive, type RoleOptions, rolesOf, withRoleOptions } from "./roles.ts";
import { noted, Preferred } from "./stack-draft.ts";
import { describeSurvey, type Survey, surveyDomain } from "./survey.ts";

interface Options extends questions.SharedOptions, RoleOptions, DnsOptions {
  hostname?: string;
}

const domainList = z.preprocess((typed: string) => questions.wordsIn(typed), z.array(domainName).min(1, "Name one."));

async function init(options: Options): Promise<void> {
  const { ask, canAsk, tell } = questions;
  const project = await openProject(options.stack);
  const modes = flaggedModes(options);
  const named = [...(options.domain ?? []), ...modes.keys()];
  questions.requireFlags({
    "--address": options.address,
    "--domain": named[0],
    "--contact": options.contact,
    ...(options.gcpDomain && { "--gcp-project": options.gcpProject }),
    ...(options.rfc2136Domain && { "--rfc2136-server": options.rfc2136Server }),
  });

  const login = await questions.askLogin(options);
  const isAsked = named.length === 0;
  const names = [...new Set(isAsked ? await ask("Your domains, with spaces between them", domainList) : named)];
  checkRoleOptions(options, names);
  const resolver = questions.resolverFor(options, project);
  const surveys = await Promise.all(names.map((name) => surveyDomain(name, resolver)));
  for (const survey of surveys) {
    const lines = describeSurvey(survey, !isAsked && !isToReceive(survey.domain, options));
    if (canAsk()) await tell(lines);
    else console.log(`${lines.join("\n  ")}\n`);
    if (isAsked) modes.set(survey.domain, await askDnsMode(survey));
  }

  const modeOf = ({ domain }: Survey): DnsMode => modes.get(domain) ?? "manual";
  const inUse = surveys.map(modeOf);
  const gcpProject = inUse.includes("gcp") ? await questions.askGcpProject(options.gcpProject) : options.gcpProject;
  const hostSettings = await askHostSettings(inUse, options);
  const usual = `mailstead.${names[0]}`;
  const hostname = options.hostname ?? (isAsked ? await ask("The server's name in mail", domainName, usual) : usual);
  const contact = await questions.askContact(options);

  const situation = { contact, address: login.address, isAsked };
  const domains: DomainAnswers[] = [];
  for (const survey of surveys) domains.push({ survey, ...(await rolesOf(survey, options, situation)) });

  const draft = {
    ...questions.draftOf({ contact, gcpProject, resolvers: options.resolver, login, hostname }, hostSettings),
    "mailstead:domains": domains.map((answers) => domainEntry(answers, notedDns(modeOf(answers.survey)), situation)),
    "mailstead:mailboxes": mailboxEntries(domains),
    "mailstead:outputs": new Preferred(noted("brief", "keeps what `pulumi up` prints short")),
  };
  const drafted = await writeStack(project, "init", draft, stackExamples(names, contact));
  const { settings } = drafted;
  conclude(
    project,
    [
      ...pastingAdvice(surveys.filter((survey) => modeOf(survey) === "manual")),
      ...contactFindings(settings),
      ...siteFindings(settings),
      ...(await rehearse(settings, resolver)),
    ],
    [...firstSteps(project, settings), ...passwordSteps(drafted), mailstead("plan"), ...stepsFromUp(settings)],
  );
}

export function addInit(program: Command): void {
  const command = program
    .command("init")
    .description("Write a stack file for a server and its domains. Asks for what the flags leave out.")
    .option("--domain <name>", "a domain whose records you paste yourself; repeatable", questions.gathered(domainName));
  withDnsOptions(command).option(
    "--hostname <name>",
    "the server's name in mail (default: mailstead.DOMAIN)",
    parsedAs(domainName),
  );
  questions.withSharedOptions(withRoleOptions(command)).action(init);
}
