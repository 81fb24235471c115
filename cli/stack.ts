// The stack that a subcommand works on.
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { ExplainedError, oneOf } from "../config/messages.ts";
import { parseSettings } from "../config/parse.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { NAMESPACE } from "../config/stack-config.ts";
import { readStackFile } from "../config/stack-file.ts";
import { ENCRYPTED } from "../config/values.ts";
import { markAheadOfUp } from "../dns/checklist/ahead.ts";
import { planRecords } from "../dns/plan/plan.ts";
import { error, type Plan, type PlannedRecord } from "../dns/record.ts";
import { createResolver, type Resolver } from "../dns/resolver/resolver.ts";
import { addressesBySsh, historiesBySsh } from "../stack/addresses.ts";
import { lastLeftToDo } from "../stack/report/deployed.ts";
import { type StackState, stateFrom } from "../stack/state.ts";
import { askPulumi } from "./pulumi.ts";
import { loadConfig, settingsIn } from "./stack-config.ts";
import { componentNameIn, deployedArguments, loadResources } from "./state.ts";
import { type StackOptions, typedPath, UsageError } from "./usage.ts";

export interface Stack {
  settings: Settings;
  /** Missing if only a file was read. */
  state?: StackState;
}

/** A key that only Pulumi can decrypt is of no use here, but the SSH agent may have it. */
function withoutSealedKey<T extends { privateKey?: string }>(login: T): T {
  return login.privateKey === ENCRYPTED ? { ...login, privateKey: undefined } : login;
}

export async function loadSettings({ stack, config }: StackOptions): Promise<Settings> {
  if (config !== undefined) {
    const file = typedPath(config);
    // Paths in the file start from its folder, as they do for Pulumi.
    if (existsSync(file)) process.chdir(dirname(file));
    const settings = await readStackFile(file);
    const hosts = settings.hosts.map((host) => ({
      ...withoutSealedKey(host),
      bastion: host.bastion && withoutSealedKey(host.bastion),
    }));
    return { ...settings, hosts };
  }
  const [values, name] = await Promise.all([loadConfig(stack), stack ?? askPulumi(["stack", "--show-name"])]);
  const passed = `${NAMESPACE}:hosts` in values ? undefined : await deployedArguments(stack);
  return passed
    ? parseSettings(passed, "The last call of Mailstead")
    : settingsIn(values, name.slice(name.lastIndexOf("/") + 1));
}

export async function loadState(stack?: string, flags?: readonly string[]): Promise<StackState> {
  const resources = await loadResources(stack, flags);
  return stateFrom(resources, componentNameIn(resources));
}

/** What the last `up` left to the owner. */
export async function loadLeftToDo(stack?: string): Promise<Plan> {
  const left = lastLeftToDo(await loadState(stack));
  if (left) return left;
  throw new ExplainedError(
    "The state does not say what is left to do in DNS. The program must create a Mailstead of this version.",
  );
}

/** @param flags For `pulumi stack export`. */
export async function loadStack(options: StackOptions, flags?: readonly string[]): Promise<Stack> {
  const state = options.config === undefined ? loadState(options.stack, flags) : undefined;
  const [settings, loaded] = await Promise.all([loadSettings(options), state]);
  return { settings, state: loaded };
}

export function chooseHost({ hosts }: Settings, hostname?: string): HostSettings {
  const host = hosts.find((candidate) => hostname === undefined || candidate.hostname === hostname);
  if (!host)
    throw new UsageError(`This stack has no host ${hostname}. Use ${oneOf(hosts.map((other) => other.hostname))}.`);
  return host;
}

/** What the last `up` left to the owner, if it finished. Unknown if an earlier version ran it. */
function lastAsked(state: StackState): PlannedRecord[] | undefined {
  if (!state.lastLedger || !state.isFinished) return [];
  return lastLeftToDo(state)?.domains.flatMap(({ records }) => records);
}

/** The plan from public DNS. A host that cannot be asked for its addresses is an error in it. */
export async function planStack(
  { settings, state }: Stack,
  resolver: Resolver = createResolver(settings.resolvers),
): Promise<Plan> {
  const hosts = await Promise.all(settings.hosts.map((host) => addressesBySsh(host, state?.hosts))).catch(
    (failure: Error) => failure,
  );
  if (!(hosts instanceof Error)) {
    const servers = state && (await historiesBySsh(settings.hosts, state));
    const { plan } = await planRecords(settings, { resolver, hosts, servers, state });
    const asked = state && lastAsked(state);
    return asked ? markAheadOfUp(plan, asked, state.isFinished ? state.claims : []) : plan;
  }
  if (!(hosts instanceof ExplainedError)) throw hosts;

  const findings = [error(hosts.message, "To plan without SSH, set ipv4 and ipv6 (false for none) on each host.")];
  return {
    domains: settings.domains.map(({ name }) => ({ name, records: [], mtaStsPolicy: null, findings })),
    ptr: [],
  };
}
