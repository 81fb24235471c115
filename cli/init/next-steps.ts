// What `init` and `import` say when the file is written: what stands in the way of `up`, and what to type.

import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { checkStaticFiles } from "../../caddy/static-files.ts";
import { receivesMail } from "../../config/aliases.ts";
import type { HostAddresses } from "../../config/hosts.ts";
import { firstHost } from "../../config/hosts.ts";
import { domainOf } from "../../config/mail-values.ts";
import { ExplainedError } from "../../config/messages.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { siteOf } from "../../config/sites.ts";
import { findingsOf } from "../../dns/findings.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { isPublicMail } from "../../dns/public-mail.ts";
import { type Finding, note, warning } from "../../dns/record.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { HostNotReady, inspectHost } from "../../host/inspect.ts";
import { servicesOn } from "../../stack/services.ts";
import type { Project } from "./project.ts";
import type { DraftedFile } from "./stack-draft.ts";

const LEVELS = { error: "Error", warning: "Warning", note: "Note" };

/** What is wrong with the Node on the user's PATH, if scripts/launch.js had to run this with another. */
const unfitNode = (): string | undefined => process.env.MAILSTEAD_UNFIT_NODE;

/** How this run was started, and so how the next can be. */
function ownName(): string {
  if (process.env.npm_lifecycle_event === "mailstead") return "npm run -s mailstead --";
  return process.env.npm_command === "exec" ? "npx mailstead" : "mailstead";
}

export const mailstead = (words: string): string => `${ownName()} ${words}`;

export async function planFindings(settings: Settings, host: HostAddresses, resolver: Resolver): Promise<Finding[]> {
  const { plan } = await planRecords(settings, { resolver, hosts: [host] });
  return findingsOf(plan).filter(({ level }) => level !== "note");
}

function obstacle(failure: unknown): Finding[] {
  if (!(failure instanceof ExplainedError)) throw failure;
  const message = failure instanceof HostNotReady ? failure.reason : failure.message;
  return [warning(message, "`pulumi up` needs that first.")];
}

/** Logs in and plans, as `up` will, and changes nothing. */
export async function rehearse(settings: Settings, resolver: Resolver): Promise<Finding[]> {
  try {
    const host = firstHost(settings.hosts);
    const { addresses } = await inspectHost(host, servicesOn(host, settings), "preview");
    return await planFindings(settings, addresses, resolver);
  } catch (failure) {
    return obstacle(failure);
  }
}

/** Looks into each folder of files that is to be a site, as `up` will. */
export function siteFindings({ domains }: Settings): Finding[] {
  return domains
    .flatMap((domain) => siteOf(domain) ?? [])
    .flatMap((site) => {
      try {
        checkStaticFiles(site);
        return [];
      } catch (failure) {
        return obstacle(failure);
      }
    });
}

/** Said here, as the plan's own finding needs a server that lets us in. */
export function contactFindings({ contact, domains }: Settings): Finding[] {
  const provider = domainOf(contact);
  if (!isPublicMail(provider) || domains.every(({ dmarc }) => dmarc.reportTo)) return [];
  const message = `${contact} will get alerts, but no DMARC reports, because ${provider} does not accept them for you.`;
  return [
    note(message, "Mail works without them. For reports, set a domain's dmarc.reportTo to an address in that domain."),
  ];
}

/** Pulumi asks for each value. */
export function passwordSteps({ secrets }: DraftedFile): string[] {
  return [...secrets].map(([path, { origin }]) => `pulumi config set --secret --path '${path}' # ${origin}`);
}

export function stepsFromUp({ contact, domains }: Settings): string[] {
  // Mail that stays on the server is neither signed nor judged.
  const isLocal = domains.some((domain) => receivesMail(domain) && domain.name === domainOf(contact));
  return [
    "pulumi up",
    mailstead("checklist"),
    mailstead("check --wait"),
    mailstead(`test-mail ${isLocal ? "ADDRESS # one of yours at another provider" : contact}`),
  ];
}

export function firstSteps({ stack }: Project, { domains }: Settings): string[] {
  const modes = domains.map(({ dns }) => dns);
  return [
    ...(unfitNode() ? [`export PATH='${dirname(process.execPath).replaceAll("'", "'\\''")}':"$PATH"`] : []),
    ...(modes.includes("gcp") ? ["gcloud auth application-default login"] : []),
    ...(modes.includes("route53") ? ["aws sts get-caller-identity # shows whose credentials Route 53 will get"] : []),
    `pulumi stack select --create ${stack}`,
  ];
}

function nodeFindings(): Finding[] {
  const problem = unfitNode();
  return problem ? [warning(problem, "`pulumi up` needs the first step below, in each new shell.")] : [];
}

/** The program that was just written imports the package. */
function packageFindings({ missing }: Project): Finding[] {
  const paths = createRequire(join(process.cwd(), "/")).resolve.paths("mailstead") ?? [];
  if (missing.length === 0 || paths.some((folder) => existsSync(join(folder, "mailstead")))) return [];
  const fix = "Install it here first, with `npm install` and its git URL or archive. See mailstead's docs/package.md.";
  return [warning("Pulumi needs the package mailstead in this folder, and it is not there.", fix)];
}

export function conclude(project: Project, findings: readonly Finding[], steps: readonly string[]): void {
  const { file, missing } = project;
  const isBlocked = findings.some(({ level }) => level === "error");
  const paragraphs = [
    `Wrote ${new Intl.ListFormat("en-GB").format([file, ...missing])}. The server and DNS are unchanged.`,
    ...[...nodeFindings(), ...packageFindings(project), ...findings].map(
      ({ level, message, fix }) => `${LEVELS[level]}: ${message}\n  ${fix}`,
    ),
    [isBlocked ? "Mend each error. Then:" : "Next:", ...steps].join("\n  "),
  ];
  console.log(paragraphs.join("\n\n"));
  process.exitCode = isBlocked ? 1 : 0;
}
