// Who hosts each domain's DNS, and whether the stack is to write its records there.
import type { Command } from "commander";
import { isWithin } from "../../config/names.ts";
import { rfc2136 } from "../../config/schema/dns-hosts.ts";
import type { DomainSettings } from "../../config/schema/domain.ts";
import { domainName } from "../../config/values.ts";
import type { REGISTRARS } from "../../dns/checklist/entries.ts";
import { type Finding, note } from "../../dns/record.ts";
import { parsedAs, UsageError } from "../usage.ts";
import { mailstead } from "./next-steps.ts";
import { agree, ask, gathered } from "./questions.ts";
import { type Draft, noted, Preferred, Secret } from "./stack-draft.ts";
import type { Survey } from "./survey.ts";

export type DnsMode = DomainSettings["dns"];
type Automatic = Exclude<DnsMode, "manual">;

export interface DnsOptions extends Partial<Record<`${Automatic}Domain`, string[]>> {
  domain?: string[];
  rfc2136Server?: string;
  rfc2136Key?: string;
}

/** Each follows "in". */
const PLACES: Record<Automatic, string> = {
  cloudflare: "Cloudflare",
  route53: "Route 53",
  gcp: "Google Cloud DNS",
  rfc2136: "a name server of your own",
};

const AUTOMATIC = Object.keys(PLACES) as Automatic[];

interface KnownHost {
  nameServer: RegExp;
  /** For a host whose API the stack can use. */
  mode?: Automatic;
  /** For any other. */
  name?: string;
  form: keyof typeof REGISTRARS;
}

const KNOWN_HOSTS: KnownHost[] = [
  { nameServer: /\.(ns\.cloudflare\.com|foundationdns\.(com|net|org))$/, mode: "cloudflare", form: "cloudflare" },
  { nameServer: /^ns-\d+\.awsdns-\d+\.(com|net|org|co\.uk)$/, mode: "route53", form: "route53" },
  // Some registrars use these too.
  { nameServer: /^ns-cloud-\w+\.googledomains\.com$/, mode: "gcp", form: "cloud-dns" },
  { nameServer: /\.domaincontrol\.com$/, name: "GoDaddy", form: "godaddy" },
  { nameServer: /\.registrar-servers\.com$/, name: "Namecheap", form: "namecheap" },
];

/** Nothing for a domain that has two hosts, as a record at one of them would reach only some senders. */
function hostOf({ nameServers, zone }: Survey): Omit<KnownHost, "nameServer"> | undefined {
  if (nameServers.length === 0) return undefined;
  const known = KNOWN_HOSTS.find(({ nameServer }) => nameServers.every((server) => nameServer.test(server)));
  const isOwn = nameServers.some((server) => isWithin(server, zone));
  return known ?? (isOwn ? { mode: "rfc2136", form: "generic" } : undefined);
}

export function withDnsOptions(command: Command): Command {
  for (const mode of AUTOMATIC) {
    const description = `a domain whose records go into ${PLACES[mode]}; repeatable`;
    command.option(`--${mode}-domain <name>`, description, gathered(domainName));
  }
  return command
    .option("--rfc2136-server <address>", "that name server, with its port if not 53", parsedAs(rfc2136.shape.server))
    .option("--rfc2136-key <name>", "the name of its TSIG key (default: mailstead)", parsedAs(rfc2136.shape.keyName));
}

/** The domains that a flag gives to a host. */
export function flaggedModes(options: DnsOptions): Map<string, DnsMode> {
  const modes = new Map<string, DnsMode>();
  for (const mode of AUTOMATIC) {
    for (const domain of options[`${mode}Domain`] ?? []) {
      const other = modes.get(domain);
      if (other) throw new UsageError(`${domain} can have only one of --${other}-domain and --${mode}-domain.`);
      modes.set(domain, mode);
    }
  }
  const isNamed = modes.size > 0 || options.domain !== undefined;
  if (isNamed && !options.rfc2136Domain && (options.rfc2136Server || options.rfc2136Key)) {
    throw new UsageError("--rfc2136-server and --rfc2136-key are only for a --rfc2136-domain. Name one.");
  }
  return modes;
}

export async function askDnsMode(survey: Survey): Promise<DnsMode> {
  const { mode } = hostOf(survey) ?? {};
  if (!mode) return "manual";
  const how = mode === "rfc2136" ? ", by dynamic updates" : "";
  const question = `${survey.domain} seems to be in ${PLACES[mode]}. Shall the stack write its records there${how}?`;
  return (await agree(question)) ? mode : "manual";
}

export const notedDns = (mode: DnsMode): unknown =>
  noted(
    mode,
    mode === "manual"
      ? "you paste the records from the checklist"
      : `the stack writes the records into ${PLACES[mode]}`,
  );

/** The settings that reach the hosts in use. A secret that is in the environment stays out of the file. */
export async function askHostSettings(modes: readonly DnsMode[], options: DnsOptions): Promise<Draft> {
  const draft: Draft = {};
  if (modes.includes("cloudflare") && !process.env.CLOUDFLARE_API_TOKEN) {
    const apiToken = new Secret("a Cloudflare API token with Zone Read and DNS Edit");
    draft["mailstead:cloudflare"] = new Preferred({ apiToken });
  }
  if (modes.includes("rfc2136")) {
    const { server, keyName } = rfc2136.shape;
    const isAsked = options.rfc2136Server === undefined;
    draft["mailstead:rfc2136"] = new Preferred({
      server: options.rfc2136Server ?? (await ask("The primary name server, with its port if not 53", server)),
      keyName:
        options.rfc2136Key ?? (isAsked ? await ask("The name of its TSIG key", keyName, "mailstead") : "mailstead"),
      keySecret: process.env.RFC2136_TSIG_SECRET ? undefined : new Secret("the TSIG key's secret, in base64"),
    });
  }
  return draft;
}

/** Says how the records of manual domains can be entered with less work. */
export function pastingAdvice(manual: readonly Survey[]): Finding[] {
  const byHost = Map.groupBy(manual, (survey) => JSON.stringify(hostOf(survey)));
  return [...byHost.values()].flatMap((surveys) => {
    const host = hostOf(surveys[0] as Survey);
    if (!host) return [];
    const domains = new Intl.ListFormat("en-GB").format(surveys.map(({ domain }) => domain));
    const checklist = `\`${mailstead(`checklist --for ${host.form}`)}\` spells the records for its form.`;
    if (!host.mode) return note(`The DNS of ${domains} is at ${host.name}.`, checklist);

    const offer = `With dns: ${host.mode}, the stack writes the records itself.`;
    const fix = host.form === "generic" ? offer : `${offer} Otherwise, ${checklist}`;
    return note(`The DNS of ${domains} seems to be in ${PLACES[host.mode]}.`, fix);
  });
}
