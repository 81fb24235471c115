import * as pulumi from "@pulumi/pulumi";
import { CADDY } from "../caddy/release.ts";
import type { HostAddresses } from "../config/hosts.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";
import { blogsOn } from "../config/sites.ts";
import type { Plan } from "../dns/record.ts";
import { DOCKER } from "../ghost/release.ts";
import { FIREWALL } from "../host/firewall/release.ts";
import type { HostFacts } from "../host/inspect.ts";
import { checkLoginShell } from "../host/login-shell.ts";
import type { Release } from "../host/release.ts";
import { driftOf } from "../stack/drift.ts";
import { releasesOn, servicesOn } from "../stack/services.ts";
import type { StackState } from "../stack/state.ts";
import { unlessDummy } from "./engine/inputs.ts";
import { confirmFirewall } from "./firewall.ts";
import { dockerProvider } from "./ghost/docker-provider.ts";
import { changesPort, GhostSite, siteName } from "./ghost/site.ts";
import type { DomainKey } from "./keys.ts";
import { deployRelease, type HostContext, retireOthers } from "./release.ts";
import { secretsOf } from "./secrets.ts";

export interface HostArgs {
  host: HostSettings;
  settings: Settings;
  facts: HostFacts;
  /** All of the stack's servers. */
  hosts: readonly HostAddresses[];
  plan: Plan;
  keys: DomainKey[];
  state: StackState;
  /** What must be done before this server is touched. */
  after: pulumi.Resource[];
}

interface DeclaredHost extends Pick<HostArgs, "host" | "facts" | "state"> {
  releases: Release<pulumi.Output<string>>[];
}

/** One server: a release for each of its services, installed one after another. */
export class Host extends pulumi.ComponentResource {
  /** The public addresses, as set or detected. */
  readonly ipv4: pulumi.Output<string>;
  readonly ipv6: pulumi.Output<string | undefined>;
  /** The Ghost sites on this server, by domain. */
  readonly blogs: ReadonlyMap<string, GhostSite>;
  /** Done when the whole server is. */
  readonly lastRelease: pulumi.Resource;
  // A program may export a host, and Pulumi then prints each field that is not private.
  readonly #declared: DeclaredHost;

  constructor(name: string, args: HostArgs, opts?: pulumi.ComponentResourceOptions) {
    super("mailstead:index:Host", name, {}, opts);
    const { host, settings, facts, state } = args;
    const context = { parent: this, host, drift: driftOf(facts, state), state };
    const { blogs, releases, done } = deployServices(context, args);

    this.ipv4 = unlessDummy(facts.addresses.ipv4);
    this.ipv6 = unlessDummy(facts.addresses.ipv6);
    this.blogs = blogs;
    this.#declared = { host, facts, state, releases };
    this.lastRelease = retireOthers(servicesOn(host, settings), facts.installed?.keys() ?? [], context, done);
    this.registerOutputs({});
  }

  /** @internal For the run's report. */
  declared(): DeclaredHost {
    return this.#declared;
  }
}

function deployServices(
  context: HostContext,
  args: HostArgs,
): { blogs: Map<string, GhostSite>; releases: DeclaredHost["releases"]; done: pulumi.Resource } {
  const { host, settings, facts, hosts, plan, keys } = args;
  const blogs = new Map<string, GhostSite>();
  const programPassword = (domain: string): pulumi.Output<string> => (blogs.get(domain) as GhostSite).mailPassword;
  const secrets = secretsOf(context, { settings, keys, programPassword });

  // Caddy must not lead visitors to a blog's new port before the trial shows that Ghost will be there.
  const caddyWaits = blogsOn(host.hostname, settings).some((blog) => changesPort(context, blog));
  const releases = releasesOn({ host, settings, addresses: facts.addresses, hosts, plan, keys, secrets });
  const declared: DeclaredHost["releases"] = [];
  let after = args.after;
  for (const release of caddyWaits ? swapped(releases, CADDY.name) : releases) {
    declared.push(release);
    checkLoginShell(host, facts.greeting, release, release.service === DOCKER.name);
    const installed = deployRelease(release, context, after);
    const sites = release.service === DOCKER.name ? createBlogs(context, settings, installed, after) : [];
    for (const site of sites) blogs.set(site.domain, site);
    after = [release.service === FIREWALL.name ? confirmFirewall(installed, context) : installed];
    if (caddyWaits) after.push(...sites.map((site) => site.tried));
  }
  if (blogs.size === 0) return { blogs, releases: declared, done: after[0] as pulumi.Resource };

  const dependsOn = [...after, ...Array.from(blogs.values(), (site) => site.running)];
  const done = new pulumi.Stash(`${host.hostname}-blogs`, { input: blogs.size }, { parent: context.parent, dependsOn });
  return { blogs, releases: declared, done };
}

/** The releases, with that of `service` one place later. */
function* swapped<Secret>(releases: Generator<Release<Secret>>, service: string): Generator<Release<Secret>> {
  for (const release of releases) {
    if (release.service === service) yield releases.next().value;
    yield release;
  }
}

function createBlogs(
  context: HostContext,
  settings: Settings,
  docker: pulumi.Resource,
  after: pulumi.Resource[],
): GhostSite[] {
  const { host, parent } = context;
  const provider = dockerProvider(context);
  return blogsOn(host.hostname, settings).map(
    (blog) => new GhostSite(siteName(context, blog), { blog, context, provider, docker, after }, { parent }),
  );
}
