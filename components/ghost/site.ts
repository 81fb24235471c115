import { randomUUID } from "node:crypto";
import * as docker from "@pulumi/docker";
import * as pulumi from "@pulumi/pulumi";
import { type Blog, ghostPort } from "../../config/sites.ts";
import { databaseEnvironment, ghostEnvironment, type Passwords, passwordsOf } from "../../ghost/environment.ts";
import { layoutOf } from "../../ghost/layout.ts";
import { DOCKER, isBroken } from "../../ghost/release.ts";
import { passwordsScript, prepareScript } from "../../ghost/scripts.ts";
import { plainContainers } from "../../ghost/trial.ts";
import { urge } from "../engine/messages.ts";
import { type HostContext, remoteScript } from "../release.ts";
import { databaseContainer, ghostContainer, logOptions, WAIT_SECONDS } from "./containers.ts";
import { chooseDatabase } from "./database.ts";
import { Trial } from "./trial.ts";

export interface GhostSiteArgs {
  blog: Blog;
  context: HostContext;
  provider: docker.Provider;
  /** Done when Docker runs. */
  docker: pulumi.Resource;
  /** What must be done before the server is asked for the site's passwords. */
  after: pulumi.Resource[];
}

interface Site extends GhostSiteArgs {
  name: string;
  parent: pulumi.Resource;
}

interface PasswordStore {
  store: pulumi.Resource;
  passwords: pulumi.Output<Passwords>;
}

/** One Ghost blog: passwords that stay on the server, then a trial, a network, a database and Ghost itself. */
export class GhostSite extends pulumi.ComponentResource {
  readonly domain: string;
  /** Where visitors find it. */
  readonly url: string;
  /** What Ghost logs in to Exim with. */
  readonly mailPassword: pulumi.Output<string>;
  /** Done when Ghost answers. */
  readonly running: pulumi.Resource;
  /** Done when the new containers are known to start. The old ones are still serving. */
  readonly tried: pulumi.Resource;

  constructor(name: string, args: GhostSiteArgs, opts?: pulumi.ComponentResourceOptions) {
    super("mailstead:index:GhostSite", name, {}, opts);
    const site = { ...args, name, parent: this };
    const stored = readPasswords(site);
    const { ghost, tried } = runContainers(site, stored);

    this.domain = args.blog.domain;
    this.url = `https://${args.blog.name}/`;
    this.mailPassword = stored.passwords.mail;
    this.running = welcomeOnce(site, ghost);
    this.tried = tried;
    this.registerOutputs({});
  }
}

export const siteName = ({ host }: HostContext, blog: Blog): string => `${host.hostname}-${blog.domain}`;

/** Whether the blog now runs on another port than its settings have. */
export function changesPort(context: HostContext, blog: Blog): boolean {
  const last: { ports?: { external: number }[]; id?: string } =
    context.state.containers.get(`${siteName(context, blog)}-ghost`) ?? {};
  return last.ports?.every(({ external }) => external !== ghostPort(blog)) ?? false;
}

function readPasswords({ name, parent, blog, context, after }: Site): PasswordStore {
  const options = { parent, dependsOn: after, additionalSecretOutputs: ["stdout"] };
  const store = remoteScript(`${name}-passwords`, context.host, passwordsScript(blog), options);
  return { store, passwords: pulumi.secret(store.stdout).apply((printed) => passwordsOf(blog, printed)) };
}

function runContainers(
  site: Site,
  { store, passwords }: PasswordStore,
): { ghost: docker.Container; tried: pulumi.Resource } {
  const { name, parent, blog, context, provider } = site;
  const { hostname } = context.host;
  const generation = recordGeneration(site);
  const labels = [
    { label: "mailstead.site", value: blog.domain },
    { label: "mailstead.generation", value: generation },
  ];
  // When the site goes, the Docker release removes these. So a dead server cannot block destroy.
  const onServer = { parent, provider, deletedWith: store };

  const choice = chooseDatabase({ name, blog, context, generation }, { parent, dependsOn: store });
  const plain = pulumi
    .all([passwords, choice.image])
    .apply(([known, image]) => plainContainers(blog, hostname, known, image));
  const trial = new Trial(
    `${name}-trial`,
    { blog, context, generation, plain },
    { parent, dependsOn: [site.docker, choice.check] },
  );
  // The trial has pulled both. They wait for it, so that one that fails leaves nothing in the state to be undone.
  const pull = (purpose: string, image: pulumi.Input<string>): docker.RemoteImage =>
    new docker.RemoteImage(
      `${name}-${purpose}`,
      { name: image, keepLocally: true, pullTriggers: [generation] },
      { ...onServer, dependsOn: trial.step },
    );
  const [ghostImage, databaseImage] = [pull("ghost", blog.ghost.image), pull("database", choice.image)];
  const preparation = trial.containers.apply(({ ghost, database }) =>
    prepareScript(blog, generation, ghost.image, database.image),
  );
  const prepared = remoteScript(`${name}-data`, context.host, preparation, {
    parent,
    dependsOn: [store, ghostImage, databaseImage],
  });
  const after = (...others: pulumi.Resource[]): pulumi.CustomResourceOptions => ({
    ...onServer,
    deleteBeforeReplace: true,
    // A container that never became healthy stays in the state, and an update would not wait for it.
    replaceOnChanges: ["#initerror"],
    dependsOn: [prepared, ...others],
  });

  const layout = layoutOf(blog);
  const options = { "com.docker.network.bridge.name": layout.bridge };
  // Docker adds the server's `default-network-opts`, which the provider would take for a change.
  const network = new docker.Network(
    name,
    { name: layout.network, labels, options },
    { ...after(), ignoreChanges: ["options"] },
  );
  const last = context.state.containers;
  const database = new docker.Container(
    `${name}-database`,
    {
      ...databaseContainer(blog, network.name),
      image: databaseImage.imageId,
      envs: passwords.apply((known) => databaseEnvironment(blog, known)),
      logOpts: logOptions(last.get(`${name}-database`)),
      labels,
    },
    { ...after(), transformations: [trial.watch("database")] },
  );
  const lastGhost: Record<string, unknown> = last.get(`${name}-ghost`) ?? {};
  const ghost = new docker.Container(
    `${name}-ghost`,
    {
      ...ghostContainer(blog, network.name, hostname),
      image: ghostImage.imageId,
      envs: passwords.apply((known) => ghostEnvironment(blog, hostname, known)),
      logOpts: logOptions(lastGhost),
      // A preview runs no trial, and an unknown here would show a container that stays as changing.
      waitTimeout: pulumi.runtime.isDryRun() ? Number(lastGhost.waitTimeout ?? WAIT_SECONDS) : trial.waitSeconds,
      labels,
    },
    { ...after(database), transformations: [trial.watch("ghost")] },
  );
  trial.start([ghostImage, databaseImage, network, database]);
  return { ghost, tried: trial.step };
}

/** The state also holds a container that failed, so only a step after it shows that Ghost has run. */
function welcomeOnce({ name: site, parent, blog, context }: Site, ghost: docker.Container): pulumi.Resource {
  const name = `${site}-started`;
  const started = new pulumi.Stash(name, { input: true }, { parent, dependsOn: ghost });
  const isFirst = !context.state.stashes.has(name) && !pulumi.runtime.isDryRun();
  if (isFirst) started.input.apply((isRecorded) => isRecorded && urge(welcome(blog)));
  return started;
}

/**
 * The provider sees neither a container that is gone nor one that an earlier stack left. A new generation
 * replaces all of the site's, and marks any others as stale.
 */
function recordGeneration({ name: site, parent, blog, context }: Site): string {
  const name = `${site}-generation`;
  const last = context.state.stashes.get(name)?.input;
  const isSound = typeof last === "string" && !isBroken(blog, context.drift.get(DOCKER.name) ?? []);
  const generation = isSound ? last : randomUUID();
  new pulumi.Stash(name, { input: generation }, { parent });
  return generation;
}

function welcome({ name, adminName = name }: Blog): string {
  return [
    `Ghost is running. Finish its set-up at https://${adminName}/ghost/ now: on a new blog, the first visitor there becomes the owner.`,
    `Until DNS points here it has no certificate. To get in sooner, put ${adminName} in your hosts file and set site.directives to "tls internal".`,
    "Signing in from a new device needs a code by mail. Until mail arrives, set site.ghost.deviceVerification to false.",
  ].join("\n");
}
