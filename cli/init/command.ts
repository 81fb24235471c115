import type { Command } from "commander";
import { z } from "zod";
import { domainName } from "../../config/values.ts";
import { parsedAs } from "../usage.ts";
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
import { describeSurvey, surveyDomain } from "./survey.ts";

interface Options extends questions.SharedOptions, RoleOptions {
  domain?: string[];
  gcpDomain?: string[];
  hostname?: string;
}

const domainList = z.preprocess((typed: string) => questions.wordsIn(typed), z.array(domainName).min(1, "Name one."));

async function init(options: Options): Promise<void> {
  const { ask, agree, canAsk, tell } = questions;
  const project = await openProject(options.stack);
  const inCloud = new Set(options.gcpDomain);
  const named = [...(options.domain ?? []), ...inCloud];
  questions.requireFlags({
    "--address": options.address,
    "--domain": named[0],
    "--contact": options.contact,
    ...(inCloud.size > 0 && { "--gcp-project": options.gcpProject }),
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
    const question = `${survey.domain} seems to be in Google Cloud DNS. Shall the stack write its records there?`;
    if (isAsked && survey.mayBeInCloudDns && (await agree(question))) inCloud.add(survey.domain);
  }

  const gcpProject = inCloud.size > 0 ? await questions.askGcpProject(options.gcpProject) : options.gcpProject;
  const usual = `mailstead.${names[0]}`;
  const hostname = options.hostname ?? (isAsked ? await ask("The server's name in mail", domainName, usual) : usual);
  const contact = await questions.askContact(options);

  const situation = { contact, address: login.address, isAsked };
  const domains: DomainAnswers[] = [];
  for (const survey of surveys) domains.push({ survey, ...(await rolesOf(survey, options, situation)) });

  const draft = {
    ...questions.draftOf({ contact, gcpProject, resolvers: options.resolver, login, hostname }),
    "mailstead:domains": domains.map((answers) => {
      const dns = questions.notedDns(inCloud.has(answers.survey.domain) ? "gcp" : "manual");
      return domainEntry(answers, dns, situation);
    }),
    "mailstead:mailboxes": mailboxEntries(domains),
    "mailstead:outputs": new Preferred(noted("brief", "keeps what `pulumi up` prints short")),
  };
  const drafted = await writeStack(project, "init", draft, stackExamples(names, contact));
  const { settings } = drafted;
  conclude(
    project,
    [...contactFindings(settings), ...siteFindings(settings), ...(await rehearse(settings, resolver))],
    [...firstSteps(project, settings), ...passwordSteps(drafted), mailstead("plan"), ...stepsFromUp(settings)],
  );
}

export function addInit(program: Command): void {
  const domains = questions.gathered(domainName);
  const command = program
    .command("init")
    .description("Write a stack file for a server and its domains. Asks for what the flags leave out.")
    .option("--domain <name>", "a domain whose records you paste yourself; repeatable", domains)
    .option("--gcp-domain <name>", "a domain whose records go into Google Cloud DNS; repeatable", domains)
    .option("--hostname <name>", "the server's name in mail (default: mailstead.DOMAIN)", parsedAs(domainName));
  questions.withSharedOptions(withRoleOptions(command)).action(init);
}
