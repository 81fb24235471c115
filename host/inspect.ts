// What a server says about itself before anything is planned.
import ipaddr from "ipaddr.js";
import type { HostAddresses } from "../config/hosts.ts";
import { ExplainedError } from "../config/messages.ts";
import type { HostSettings } from "../config/schema/host.ts";
import { cleanIp } from "../config/values.ts";
import { type Filtering, filteringIn } from "./firewall/shut-ports.ts";
import type { Greeting } from "./login-shell.ts";
import { FINGERPRINT, serverScript } from "./script.ts";
import type { Service } from "./service.ts";
import { type Session, withSsh } from "./ssh/session.ts";

const INSPECT = new URL("scripts/inspect.sh", import.meta.url);
const RULES = new URL("firewall/rules.sh", import.meta.url);
const ECHO_ADDRESS = new URL("scripts/echo-address.sh", import.meta.url);

interface HeldKey {
  serial: number;
  selector: string;
  publicKey: string;
}

export interface HostFacts {
  addresses: HostAddresses;
  /** By service, what is not as its last release left it. */
  drift: ReadonlyMap<string, string[]>;
  /** By service, the digests of its live release by their paths. Missing if the server was not inspected. */
  installed?: ReadonlyMap<string, ReadonlyMap<string, string>>;
  /** The names of the packages that it has. Missing if the server was not inspected. */
  packages?: ReadonlySet<string>;
  /** The blogs' containers, if Docker answers. */
  containers?: { site: string; name: string; id: string }[];
  /** The line that says which stack it belongs to. */
  mark?: string;
  /** The public addresses that its releases were made for, and the receipt of a move to it. */
  history?: { installedFor: string[]; receipt?: string };
  /** By domain, the DKIM key that it signs with, for how long it has, and all the keys that it holds. */
  keyUse: ReadonlyMap<string, { serial: number; days: number; held?: HeldKey[] }>;
  /** Whether the processor is x86-64 without the instructions of level 2, as some virtual ones are. */
  lacksX86V2?: boolean;
  /** The firewall rules that are not the stack's. */
  filtering?: Filtering;
  /** Missing if the login shell is silent. */
  greeting?: Greeting;
  /** Each goes on from "On HOSTNAME, ". */
  warnings?: string[];
}

const UNCHANGED = "Nothing was changed, because ";

export class HostNotReady extends ExplainedError {
  constructor(hostname: string, problems: readonly string[]) {
    super([`${UNCHANGED}${hostname} is not ready:`, ...problems].join("\n  "));
  }

  /** The message for a caller that was not about to change anything. */
  get reason(): string {
    return this.message.slice(UNCHANGED.length);
  }
}

const LOCAL_RANGES = ["private", "carrierGradeNat", "loopback", "linkLocal", "uniqueLocal", "unspecified"];

const isPublic = (address: string): boolean => !LOCAL_RANGES.includes(ipaddr.parse(address).range());

async function askEchoService(session: Session, { hostname, echoService }: HostSettings): Promise<string> {
  const { stdout } = await session.run(serverScript([ECHO_ADDRESS], [echoService]));
  const address = cleanIp(stdout.trim());
  if (address && !address.includes(":") && isPublic(address)) return address;
  const message = `${hostname} has no public IPv4 address of its own, and ${echoService} did not tell it one.`;
  throw new ExplainedError(`${message} Set the host's ipv4, or another echoService.`);
}

/** @param lines Each is "digest path", with the path escaped as sha256sum does it. */
function digestsIn(lines: readonly string[]): Map<string, string> {
  const escapes: Record<string, string> = { n: "\n", r: "\r" };
  const pathIn = (line: string): string =>
    line.slice(line.indexOf(" ") + 1).replace(/\\(.)/g, (_, letter) => escapes[letter] ?? letter);
  return new Map(lines.map((line) => [pathIn(line), line.slice(0, line.indexOf(" "))]));
}

/**
 * @param signing Lines of "domain serial seconds".
 * @param keys Lines of "domain serial record-name public-key".
 */
function keyUseIn(signing: readonly string[], keys: readonly string[]): HostFacts["keyUse"] {
  const keysOf = Map.groupBy(keys, (line) => line.split(" ")[0]);
  const heldKey = (line: string): HeldKey => {
    const [domain, serial, name = "", publicKey = ""] = line.split(" ");
    return { serial: Number(serial), selector: name.slice(0, -`._domainkey.${domain}`.length), publicKey };
  };
  return new Map(
    signing.map((line) => {
      const [domain = "", serial, seconds] = line.split(" ");
      const held = keysOf.get(domain)?.map(heldKey);
      return [domain, { serial: Number(serial), days: Number(seconds) / 86_400, held }];
    }),
  );
}

/**
 * Refuses a server that cannot safely take these services.
 * @param mode With "up", a server that is fit also copies any new certificates to Exim, and looks for new keys in DNS.
 */
export function inspectHost(
  host: HostSettings,
  services: readonly Service[],
  mode: "preview" | "up",
): Promise<HostFacts> {
  return withSsh(host, async (session) => {
    const specs = services.map(({ service, listens }) => [service, listens?.unit, listens?.ports].join(":"));
    const claims = services.flatMap(({ claim }) => claim ?? []);
    const { status, stdout, stderr, greeting } = await session.run(
      serverScript([FINGERPRINT, RULES, ...claims, INSPECT], [mode, ...specs]),
    );
    const lines = stdout.split("\n");
    const said = (kind: string): string[] =>
      lines.flatMap((line) => (line.startsWith(`${kind} `) ? line.slice(kind.length + 1) : []));

    const problems = status === 0 ? said("problem") : [`It could not be inspected: ${(stderr || stdout).trim()}`];
    if (problems.length > 0) throw new HostNotReady(host.hostname, problems);

    const own = said("address")
      .flatMap((address) => cleanIp(address) ?? [])
      .filter(isPublic);
    const ipv4 = host.ipv4 ?? own.find((address) => !address.includes(":")) ?? (await askEchoService(session, host));
    const ipv6 = host.ipv6 ?? own.find((address) => address.includes(":"));
    return {
      addresses: { hostname: host.hostname, ipv4, ...(ipv6 && { ipv6 }) },
      drift: new Map(services.map(({ service }) => [service, said(`drift ${service}`)])),
      installed: new Map(said("installed").map((service) => [service, digestsIn(said(`file ${service}`))])),
      packages: new Set(said("package installed")),
      containers: said("container").map((line) => {
        const [site = "", name = "", id = ""] = line.split(" ");
        return { site, name, id };
      }),
      mark: said("mark").join("\n") || undefined,
      history: { installedFor: said("installed-for"), receipt: said("receipt")[0] },
      keyUse: keyUseIn(said("signing"), said("key")),
      lacksX86V2: said("lacks").includes("x86-64-v2"),
      filtering: filteringIn(said),
      greeting: greeting ? { text: greeting, breaksUploads: !(await session.servesSftp()) } : undefined,
      warnings: said("warning"),
    };
  });
}
