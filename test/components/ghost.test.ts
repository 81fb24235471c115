// What a blog asks of Pulumi and of the docker provider. What then happens is in test/scenarios/web-ghost.test.ts.
import * as pulumi from "@pulumi/pulumi";
import { expect, test, vi } from "vitest";
import { deploy } from "../../components/deployment.ts";
import { resolveInputs } from "../../components/engine/inputs.ts";
import { dockerProvider } from "../../components/ghost/docker-provider.ts";
import { GhostSite } from "../../components/ghost/site.ts";
import { transformationsOf } from "../../components/transform.ts";
import { GHOST_IMAGE } from "../../config/schema/ghost.ts";
import { blogsOn } from "../../config/sites.ts";
import { checkProcessor } from "../../ghost/processor.ts";
import { inspectHost } from "../../host/inspect.ts";
import { STASH, stateFrom } from "../../stack/state.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { mockRun } from "./mocks.ts";

vi.mock("../../host/inspect.ts", { spy: true });
vi.mock("@pulumi/pulumi", async (original) => {
  const real = await original();
  return { ...real, log: { ...real.log, info: vi.fn() } };
});

const CONTAINER = "docker:index/container:Container";
const blogWith = (ghost: object) => [{ name: "example.com", site: { ghost } }];
const stored = (type: string, name: string, outputs: object) => ({ urn: `mailstead:index:::${name}`, type, outputs });

async function declare({ ghost = {}, state = [], drift = [], preview = false, container = undefined } = {}) {
  const { declared } = await mockRun({ preview });
  vi.mocked(pulumi.log.info).mockClear();
  const options = new Map();
  const note = ({ name, opts }) => void options.set(name, opts);
  const parent = new pulumi.ComponentResource(
    "test:index:Parent",
    "parent",
    {},
    { transformations: [note, ...transformationsOf({ container })] },
  );

  const settings = settingsFor(blogWith(ghost));
  const blogs = blogsOn(HOST.hostname, settings);
  const context = {
    parent,
    host: settings.hosts[0],
    drift: new Map([["docker", drift]]),
    state: stateFrom(state, "mailstead"),
  };
  const docker = new pulumi.Stash("docker", { input: 1 });
  const args = { blog: blogs[0], context, provider: dockerProvider(context), docker, after: [] };
  await new GhostSite("blog", args, { parent }).running.urn.promise();
  await pulumi.runtime.waitForRPCs();

  const inputs = (type: string, name: string) =>
    declared.find((resource) => resource.type.endsWith(type) && resource.name === name).inputs;
  return { inputs, options, said: vi.mocked(pulumi.log.info).mock.calls.join() };
}

test("no variable of the operator's can lead the provider to another Docker", async () => {
  const { inputs } = await declare();
  const blank = { context: "", certPath: "", caMaterial: "", certMaterial: "", keyMaterial: "" };
  expect(inputs("providers:docker", `${HOST.hostname}-docker`)).toMatchObject(blank);
});

test("a login shell's farewell is not taken for the database's image", async () => {
  expect((await declare()).inputs("RemoteImage", "blog-database").name).toBe("mysql:8.4.2");
});

test("a container that failed is replaced, and options that Docker added replace nothing", async () => {
  const logOpts = { "max-size": "10m", "max-file": "3", compress: "true" };
  const { inputs, options } = await declare({
    state: [stored(CONTAINER, "blog-ghost", { logDriver: "json-file", logOpts })],
  });
  for (const name of ["blog-ghost", "blog-database"])
    expect(options.get(name).replaceOnChanges).toEqual(["#initerror"]);
  expect(options.get("blog").ignoreChanges).toEqual(["options"]);
  expect(inputs("Container", "blog-ghost").logOpts).toEqual(logOpts);
});

/** The arguments inside what `serverScript` made. */
function argumentsOf({ stdin }) {
  const [, encoded] = /printf %s '(.*?)'/.exec(stdin.value ?? stdin);
  return Buffer.from(encoded, "base64").toString().split("\0");
}

test("the trial sees what transform.container did", async () => {
  const container = (args, _, name) => {
    if (name !== "blog-ghost") return;
    args.envs = pulumi.output(args.envs).apply((envs) => [...envs, "added=1"]);
    args.image = pulumi.output("own/ghost:1");
    args.memory = 256;
  };
  const { inputs } = await declare({ container });
  const words = argumentsOf(inputs("Command", "blog-trial"));
  expect(words).toEqual(
    expect.arrayContaining([
      "ghost.env=added=1",
      "ghost.image=own/ghost:1",
      "ghost.option=--memory=256m",
      "stock=false",
    ]),
  );
  expect(argumentsOf(inputs("Command", "blog-data"))).toContain("own/ghost:1");
});

test("an argument that a transform makes from the pulled image does not hold the trial up", async () => {
  const container = (args) => {
    args.envs = pulumi.all([args.envs, args.image]).apply(([envs, id]) => [...envs, `id=${id}`]);
  };
  const words = argumentsOf((await declare({ container })).inputs("Command", "blog-trial"));
  expect(words).toEqual(expect.arrayContaining([`ghost.image=${GHOST_IMAGE}`, "ghost.env=NODE_ENV=production"]));
});

test("the owner is warned of the first visitor until Ghost has run once", async () => {
  const failed = [stored(CONTAINER, "blog-ghost", {})];
  const ran = [...failed, stored(STASH, "blog-started", { input: true })];
  expect((await declare({ state: failed })).said).toContain("first visitor");
  expect((await declare({ state: ran })).said).toBe("");
  expect((await declare({ preview: true })).said).toBe("");
});

test.each([
  ["ghost:6.65.0-alpine", false],
  ["ghost:6.79.0", false],
  ["ghost:6-next", true],
  ["ghost:6.79.0-next-alpine", true],
  ["ghost:7.0.0", true],
  ["ghost:latest", true],
  [`ghost@sha256:${"0".repeat(64)}`, true],
  ["registry.example.com/blog:1.0.0", true],
])("%s gets the content folder in /home/ghost too: %s", async (image, both) => {
  const { volumes } = (await declare({ ghost: { image } })).inputs("Container", "blog-ghost");
  const paths = ["/var/lib/ghost/content", ...(both ? ["/home/ghost/content"] : [])];
  const hostPath = "/var/lib/mailstead/ghost/example.com/content";
  expect(volumes).toEqual(paths.map((containerPath) => ({ hostPath, containerPath })));
});

test("a preview expects a running 8.0 to stay, unless the server or the folder may hold other data", async () => {
  const state = (image = "id", hostPath = "/var/lib/mailstead/ghost/example.com/mysql") => [
    stored(STASH, "blog-generation", { input: "first" }),
    stored("docker:index/remoteImage:RemoteImage", "blog-database", { name: "mysql:8.0.44", imageId: "id" }),
    stored(CONTAINER, "blog-database", { image, volumes: [{ hostPath }] }),
  ];
  const stays = async (run: object) =>
    (await declare({ preview: true, ...run })).inputs("RemoteImage", "blog-database").name === "mysql:8.0.44";

  expect(await stays({ state: state() })).toBe(true);
  expect(await stays({ state: state("another") })).toBe(false);
  expect(await stays({ state: state("id", "/opt/mysql") })).toBe(false);
  expect(await stays({ state: state(), drift: ["Docker does not answer"] })).toBe(false);
  expect(await stays({ state: state(), preview: false })).toBe(false);
});

const OLD_PROCESSOR = { addresses: HOST, drift: new Map(), keyUse: new Map(), lacksX86V2: true };

test("a processor that cannot run MySQL stops the run before anything is declared", async () => {
  const { declared, resolvers } = await mockRun();
  vi.mocked(inspectHost).mockResolvedValue(OLD_PROCESSOR);
  const inputs = await resolveInputs(settingsFor(blogWith({}), { resolvers }));
  const parent = new pulumi.ComponentResource("test:index:Parent", "parent");
  await expect(deploy(parent, "mailstead", inputs, stateFrom([], "mailstead"))).rejects.toThrow("x86-64-v2");
  await pulumi.runtime.waitForRPCs();
  expect(declared.map(({ name }) => name)).toEqual(["parent"]);
});

test.each(["auto", "mysql:8.0.37", "mysql:8.0", "mysql:8.4.1", "docker.io/library/mysql:lts"])(
  "%s is refused on a processor without x86-64-v2",
  (databaseImage) => {
    const blogs = blogsOn(HOST.hostname, settingsFor(blogWith({ databaseImage })));
    expect(() => checkProcessor(blogs, OLD_PROCESSOR)).toThrow("needs an x86-64-v2 processor");
    expect(() => checkProcessor(blogs, { ...OLD_PROCESSOR, lacksX86V2: false })).not.toThrow();
  },
);

test.each(["mysql:8.0.36", "mysql:8.0.44-debian", "mysql:8.4.0-oraclelinux8", "mariadb:11.8"])(
  "%s may run on such a processor",
  (databaseImage) => {
    const blogs = blogsOn(HOST.hostname, settingsFor(blogWith({ databaseImage })));
    expect(() => checkProcessor(blogs, OLD_PROCESSOR)).not.toThrow();
  },
);
