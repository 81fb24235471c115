import { expect, test } from "vitest";
import { pathOnServer } from "../../host/release.ts";
import { repairsOn } from "../../stack/report/repairs.ts";
import { releaseDigest, serverLines } from "../../stack/report/servers.ts";
import { STASH, stateFrom } from "../../stack/state.ts";

const HOSTNAME = "mail.example.com";
const digests = (files: object) => new Map(Object.entries(files));
const OLD = { "exim.conf": "1", "tables/aliases": "1", "system/etc/default/exim4": "1" };

const facts = (installed?: object, more = {}) => ({
  addresses: { hostname: HOSTNAME, ipv4: "192.0.2.10" },
  drift: new Map(),
  keyUse: new Map(),
  installed: installed && new Map(Object.entries(installed).map(([service, files]) => [service, digests(files)])),
  ...more,
});
const release = (service: string, files: object, packages: string[] = []) => ({
  service,
  packages,
  digests: digests(files),
});
const manifest = (files: object) => ({
  files: Object.fromEntries(Object.entries(files).map(([path, digest]) => [pathOnServer("exim", path), digest])),
  repairs: 0,
});
const server = (more: object) => ({
  facts: facts({ exim: OLD }),
  releases: [release("exim", OLD)],
  manifests: new Map(),
  ports: ["25/tcp"],
  blogs: { started: [], replaced: [], removed: [] },
  ...more,
});
const said = (more: object) =>
  serverLines([server(more)])
    .slice(1)
    .map((line) => line.trim());

test.each([
  [{}, []],
  [{ "tables/aliases": "2", "keys/new.pem": "unknown" }, ["Exim gets 2 changed files, with no reload."]],
  [{ "exim.conf": "2" }, ["Exim reloads."]],
  [{ "exim.conf": "2", "system/etc/default/exim4": "2" }, [expect.stringMatching(/^! Exim restarts: /)]],
])("with %j changed, by the server's own files or without SSH by the state's", (changed, lines) => {
  const releases = [release("exim", { ...OLD, ...changed })];
  expect(said({ releases })).toEqual(lines);
  expect(said({ releases, facts: facts(), manifests: new Map([["exim", manifest(OLD)]]) })).toEqual(lines);
});

test("only the packages that the server lacks, and the ports that differ, are listed", () => {
  const releases = [release("exim", OLD, ["exim4", "restic"]), release("dovecot", {}, ["dovecot-imapd", "openssl"])];
  const found = facts({ exim: OLD }, { packages: new Set(["exim4", "openssl"]) });
  expect(said({ releases, facts: found, ports: ["25/tcp", "993/tcp"], portsBefore: ["25/tcp", "81/udp"] })).toEqual([
    "To set up: Dovecot.",
    "Packages to install: restic and dovecot-imapd.",
    "Ports to open: 993/tcp.",
    "Ports to close: 81/udp.",
  ]);
});

test("what stops is an interruption, and comes last", () => {
  const blogs = { started: ["c.test"], replaced: ["a.test"], removed: ["b.test"] };
  expect(said({ facts: facts({ exim: OLD, dovecot: {} }), blogs }).map((line) => line.split(":")[0])).toEqual([
    "The blog of c.test starts.",
    "! Dovecot stops",
    "! The blog of a.test gets new containers",
    "! The blog of b.test stops",
  ]);
});

test("servers on which the same happens are listed once", () => {
  const releases = [release("exim", { ...OLD, "exim.conf": "2" })];
  const second = facts({ exim: OLD }, { addresses: { hostname: "second.example.com" } });
  expect(serverLines([server({ releases }), server({ releases, facts: second })])).toEqual([
    "On mail.example.com and second.example.com",
    "  Exim reloads.",
  ]);
});

function repairs(found: object, { files = OLD, hasRun = true, finished = OLD } = {}) {
  const stored = (type: string, name: string, outputs: object) => ({
    urn: `urn:pulumi:a::b::mailstead:index:Host$${type}::${HOSTNAME}-${name}`,
    type,
    outputs,
  });
  const command = hasRun ? [stored("command:remote:Command", "exim", {})] : [];
  const state = stateFrom([stored(STASH, "exim-files", { input: manifest(files) }), ...command], "mailstead");
  return repairsOn(
    { facts: found, state, releases: [{ service: "exim" }] },
    { exim: releaseDigest(digests(finished)) },
  );
}
const MISSING = { drift: new Map([["exim", ["it is not installed"]]]) };
const NEW = { ...OLD, "exim.conf": "2" };
const QUIET = { warnings: [], notes: [] };

test("a new server gets one note, and a first up that failed gets none", () => {
  expect(repairs(facts({}, MISSING))).toEqual({ warnings: [], notes: [expect.stringContaining("is a new server")] });
  expect(repairs(facts({}, MISSING), { hasRun: false })).toEqual(QUIET);
  expect(repairs(facts({ caddy: {} }, MISSING), { hasRun: false })).toEqual(QUIET);
});

test("a server that a failed up left as it was needs no repair", () => {
  expect(repairs(facts({ exim: OLD }), { files: NEW })).toEqual(QUIET);
});

test.each([
  ["has lost one service", facts({ caddy: {} }, MISSING), {}],
  ["was restored from a snapshot", facts({ exim: OLD }), { files: NEW, finished: NEW }],
  ["has a stopped service", facts({ exim: OLD }, { drift: new Map([["exim", ["it is stopped"]]]) }), { files: NEW }],
])("a server that %s needs repair", (_, found, state) => {
  expect(repairs(found, state).warnings).toEqual([expect.stringContaining(`exim on ${HOSTNAME} needs repair`)]);
});
