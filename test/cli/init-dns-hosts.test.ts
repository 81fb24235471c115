import fs from "node:fs";
import { expect, test, vi } from "vitest";
import YAML from "yaml";
import { askDnsMode } from "../../cli/init/dns-hosts.ts";
import { surveyDomain } from "../../cli/init/survey.ts";
import { HOST_KEY } from "../config/example.ts";
import { answerFrom, serve } from "../dns/name-server.ts";
import { World } from "../dns/world.ts";
import { mailstead } from "./mailstead.ts";
import { folderWith, sshServer } from "./newcomer.ts";

const confirm = vi.hoisted(() => vi.fn(async () => true));
vi.mock("@clack/prompts", () => ({ confirm }));

const CLOUDFLARE = ["ada.ns.cloudflare.com", "bob.ns.cloudflare.com"];
const ROUTE53 = ["ns-1.awsdns-01.com", "ns-2.awsdns-02.co.uk"];

async function init(world: World, flags: string[], { files = {}, env = {} } = {}) {
  const [server, dns, cwd] = [await sshServer("ed25519"), await serve(answerFrom(world)), folderWith(files)];
  const usual = ["--contact", "ops@example.com", "--host-key", HOST_KEY, "--resolver", `127.0.0.1:${dns.port}`];
  const result = await mailstead(["init", ...usual, ...server.flags, ...flags], { cwd, env });
  const text = () => fs.readFileSync(`${cwd}/Pulumi.prod.yaml`, "utf8");
  return { ...result, cwd, text, config: () => YAML.parse(text()).config };
}

test.each([
  [CLOUDFLARE, "cloudflare"],
  [ROUTE53, "route53"],
  [["ns-cloud-a1.googledomains.com"], "gcp"],
  [["ns1.example.com", "ns2.example.net"], "rfc2136"],
  [["ns51.domaincontrol.com"], "manual"],
  [["ns.cloudflare.com.example.net"], "manual"],
  [[...CLOUDFLARE, ...ROUTE53], "manual"],
  [[], "manual"],
])("a name under a zone served by %j is offered dns: %s", async (nameServers, mode) => {
  confirm.mockClear();
  const resolver = new World({ "example.com NS": nameServers }).resolver();
  expect(await askDnsMode(await surveyDomain("shop.example.com", resolver))).toBe(mode);
  expect(confirm).toHaveBeenCalledTimes(mode === "manual" ? 0 : 1);
});

test("an offer that is declined leaves the domain manual", async () => {
  confirm.mockResolvedValueOnce(false);
  const resolver = new World({ "example.com NS": CLOUDFLARE }).resolver();
  expect(await askDnsMode(await surveyDomain("example.com", resolver))).toBe("manual");
});

test("a manual domain stays so, and is told of its host's provider or form", async () => {
  const world = new World({
    "example.com NS": CLOUDFLARE,
    "a.example NS": "dns1.registrar-servers.com",
    "b.example NS": "ns51.domaincontrol.com",
    "c.example NS": "ns52.domaincontrol.com",
    "d.example NS": "ns.example.net",
  });
  const { stdout, config } = await init(world, ["--domain", "example.com,a.example,b.example,c.example,d.example"]);

  expect(new Set(config()["mailstead:domains"].map(({ dns }) => dns))).toEqual(new Set(["manual"]));
  expect(stdout.match(/^Note: The DNS of .*\n.*/gm)).toEqual([
    expect.stringMatching(/example.com seems to be in Cloudflare.\n.*dns: cloudflare.*checklist --for cloudflare/),
    expect.stringMatching(/a.example is at Namecheap.\n.*checklist --for namecheap/),
    expect.stringMatching(/b.example and c.example is at GoDaddy.\n.*checklist --for godaddy/),
  ]);
});

const EACH_HOST = [
  ...["--cloudflare-domain", "example.com", "--route53-domain", "a.example"],
  ...["--rfc2136-domain", "b.example", "--rfc2136-server", "127.0.0.1:1"],
];

test("flags give domains to hosts, and the next steps ask for each host's credentials", async () => {
  const { exitCode, stdout, config } = await init(new World({ "example.com NS": CLOUDFLARE }), EACH_HOST);

  expect(exitCode).toBe(0);
  expect(config()).toMatchObject({
    "mailstead:cloudflare": { apiToken: "FILL-IN" },
    "mailstead:rfc2136": { server: "127.0.0.1:1", keyName: "mailstead", keySecret: "FILL-IN" },
    "mailstead:domains": [{ dns: "cloudflare" }, { dns: "route53" }, { dns: "rfc2136" }],
  });
  expect(stdout).toMatch(/aws sts get-caller-identity.*--path 'mailstead:cloudflare.apiToken'.*rfc2136.keySecret'/s);
  expect(stdout).not.toContain("seems to be in");
});

test("a secret that is in the environment is neither asked for nor written", async () => {
  const env = { CLOUDFLARE_API_TOKEN: "s3cret", RFC2136_TSIG_SECRET: "s3cret==" };
  const { stdout, text, config } = await init(new World(), EACH_HOST, { env });
  expect(config()["mailstead:rfc2136"]).toEqual({ server: "127.0.0.1:1", keyName: "mailstead" });
  expect(stdout + text()).not.toMatch(/s3cret|apiToken|keySecret/);
});

test("a file's own settings for a host stay", async () => {
  const mine = {
    "mailstead:cloudflare": { apiToken: "mine" },
    "mailstead:rfc2136": { server: "ns.test", keyName: "k" },
  };
  const files = { "Pulumi.prod.yaml": YAML.stringify({ config: mine }) };
  const { stdout, config } = await init(new World(), EACH_HOST, { files });
  expect(config()).toMatchObject(mine);
  expect(stdout).not.toMatch(/apiToken|keySecret/);
});

test.each([
  [["--cloudflare-domain", "example.com", "--route53-domain", "EXAMPLE.com"], "only one of --cloudflare-domain and"],
  [["--rfc2136-domain", "example.com"], "add --rfc2136-server"],
  [["--rfc2136-domain", "example.com", "--rfc2136-server", "a b"], "a name or an IP address"],
  [["--domain", "example.com", "--rfc2136-server", "ns.example.com"], "only for a --rfc2136-domain"],
])("%j is refused, and nothing is written", async (flags, message) => {
  const { exitCode, stderr, cwd } = await init(new World(), flags);
  expect([exitCode, stderr, fs.readdirSync(cwd)]).toEqual([2, expect.stringContaining(message), []]);
});
