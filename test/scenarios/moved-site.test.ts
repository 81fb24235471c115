// Two servers with only Caddy's release on them, installed as `up` would, while DNS stays with the first.
import fs from "node:fs";
import path from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { caddyRelease } from "../../caddy/release.ts";
import { parseStackConfig } from "../../config/stack-config.ts";
import type { Held } from "../../dns/record.ts";
import { installScript } from "../../host/release.ts";
import { shellCommand } from "../../host/script.ts";
import { type Internet, startInternet } from "../lab/lab.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import type { Server } from "../lab/server.ts";
import { pointAtServer, visit } from "./web-visitor.ts";

const [OLD, NEW] = ["mailstead.example.com", "second.example.com"];
const POLICY = "version: STSv1\r\nmode: none\r\nmax_age: 86400\r\n";
const HELD: Held = {
  mailDomains: [],
  names: [{ name: "former.example.com", hostname: OLD }],
  sites: ["example.com", "example.org"].map((domain) => ({ domain, hostname: OLD, keepsUpstream: true })),
};

let lab: Internet;
let second: Server;

async function install(hostname: string): Promise<void> {
  const servers = new Map([
    [OLD, lab.server],
    [NEW, second],
  ]);
  const hosts = Array.from(servers, ([name, { ipv4, hostKey }]) => ({ hostname: name, address: ipv4, ipv4, hostKey }));
  const config = {
    ...lab.baseConfig(),
    "mailstead:hosts": hosts,
    "mailstead:domains": [
      { name: "example.com", mail: "none", site: { host: NEW, proxy: "echo.lab.test:80" } },
      { name: "example.org", mail: "none", site: { host: NEW, static: path.join(lab.dir, "site"), www: false } },
    ],
  };
  const removed = { name: "example.net", records: [], findings: [], mtaStsPolicy: POLICY, removed: true as const };
  const plan = { domains: [removed], ptr: [], held: HELD };
  const host = hosts.find((candidate) => candidate.hostname === hostname);
  const { files, bulk = [], ...release } = caddyRelease(parseStackConfig(config, "The config"), host, plan, hosts);
  const input = await installScript({ ...release, files: [...files, ...bulk] });
  await servers.get(hostname)?.run(shellCommand("root"), { input });
}

beforeAll(async () => {
  lab = await startInternet();
  second = await lab.addServer({ ipv4: "192.0.2.11" });
  fs.mkdirSync(path.join(lab.dir, "site"));
  fs.writeFileSync(path.join(lab.dir, "site/index.html"), "The files.");
  await pointAtServer(
    lab,
    "example.com",
    "www.example.com",
    "example.org",
    "former.example.com",
    "mta-sts.example.net",
  );
  await install(OLD);
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

test("a former name has a certificate, and a removed domain's policy is served", async () => {
  expect((await visit(lab, "https://former.example.com/")).status).toBe(200);
  expect((await visit(lab, "https://mta-sts.example.net/.well-known/mta-sts.txt")).body).toBe(POLICY.slice(0, -2));
});

test("the old host serves a moved site's files by itself", async () => {
  expect((await visit(lab, "https://example.org/")).body).toBe("The files.");
  expect((await visit(lab, "http://example.org/a?b")).headers).toMatch(/location: https:\/\/example.org\/a\?b/i);
});

test("until the new host answers, the old one serves a moved application as before", async () => {
  expect(await visit(lab, "https://example.com/")).toMatchObject({
    status: 200,
    body: lab.server.ipv6,
  });
  expect((await visit(lab, "https://www.example.com/a")).headers).toMatch(/location: https:\/\/example.com\/a/i);
});

test("the new host gets its certificates through the old, which passes visitors on to it", async () => {
  await install(NEW);
  for (const name of ["example.com", "www.example.com", "example.org"]) {
    await visit(lab, `https://${name}/`, "--resolve", `${name}:443:${second.ipv4}`);
  }
  expect((await visit(lab, "https://example.com/")).body).toContain(second.ipv4);
  expect((await visit(lab, "https://www.example.com/a")).headers).toMatch(/location: https:\/\/example.com\/a/i);
});
