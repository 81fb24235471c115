import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { convertDomains, hostnameOf } from "../../cli/import/domains.ts";
import { readWolfcraig } from "../../cli/import/wolfcraig-files.ts";
import { blogIn } from "../../cli/import/wolfcraig-server.ts";
import { planFindings } from "../../cli/init/next-steps.ts";
import { draftFile } from "../../cli/init/stack-draft.ts";
import { HOST, HOST_KEY } from "../config/example.ts";
import { DKIM, GOOGLE, World } from "../dns/world.ts";
import { folderWith, newcomer } from "./newcomer.ts";

const entry = (domain: string, more = {}) => ({
  domain,
  mail: true,
  web: true,
  ghost: false,
  mailsubdomain: true,
  dns_management: "manual",
  ...more,
});
const json = (...domains: object[]) => JSON.stringify({ ghost_compose_path: "/opt/blog", domains }, null, 2);
const ENV = "GCP_PROJECT_ID=my-project\nSERVER_IPV4=192.0.2.10\nSERVER_IPV6=2001:db8::10\n";
const policyFor = (mx: string) => `respond \`version: STSv1\nmode: enforce\nmx: ${mx}\nmax_age: 86400\` 200`;
const ANNOUNCED = { ...GOOGLE, "_mta-sts.example.com TXT": "v=STSv1; id=1" };
const KEY = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey.export({ type: "pkcs1", format: "pem" });

test("without a login, the file has wolfcraig's choices and cannot be deployed until its secrets are set", async () => {
  const user = await newcomer(new World(ANNOUNCED), {
    "old/config/domains.json": json(
      entry("example.com", { ghost: true, dns_management: "gcp" }),
      entry("example.org", { mailsubdomain: false }),
      entry("example.net", { mail: false }),
    ),
    "old/.env": ENV,
    "old/caddy/sites/example.com": policyFor("wolfmail.example.com."),
  });
  const flags = ["--no-login", "--address", "127.0.0.1", "--host-key", HOST_KEY, "--user", "ann"];
  const { exitCode, stdout } = await user.run("import", `${user.cwd}/old`, ...flags, "--contact", "ops@example.com");

  expect(exitCode).toBe(0);
  expect(stdout).toContain("lists wolfmail.example.com. and does not cover the MX smtp.google.com");
  expect(stdout).toContain(
    "--path 'mailstead:domains[1].dkim.existing.privateKey' < FILE # /etc/exim4/dkim/example.org/",
  );
  expect(stdout).toContain("ssh ann@127.0.0.1 sudo docker compose -f /opt/blog/compose.yml down");
  expect(() => user.settings()).toThrow(/4 problems:.*privateKey: fill this in/s);

  const choices = {
    spf: { all: "fail" },
    dmarc: { policy: "reject", dkimAlignment: "strict" },
    dkim: { rotateAfterDays: 47, existing: { selector: "wolfmail" } },
  };
  expect(user.read()).toContain("gcp:project: my-project");
  expect(user.settings(user.read().replaceAll("FILL-IN", "{ secure: x }"))).toMatchObject({
    prefix: "wolfmail",
    outbound: { tls: "verified" },
    hosts: [{ hostname: "wolfmail.example.com", user: "ann", ipv4: "192.0.2.10", ipv6: "2001:db8::10" }],
    domains: [
      {
        ...choices,
        dns: "gcp",
        mtaSts: { mode: "enforce", maxAgeDays: 1 },
        site: { www: false, ghost: { adopt: { contentFolder: "/opt/blog/data/ghost" } } },
      },
      { ...choices, dns: "manual", mailHost: "@" },
      { name: "example.net", mail: "none" },
    ],
  });
});

const read = (domains: string | Buffer, env: string | Buffer = ENV) =>
  readWolfcraig(folderWith({ "config/domains.json": domains, ".env": env }));

test.each([
  ["a byte-order mark and CRLF", (text: string) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["UTF-16", (text: string) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["quotes, export and comments", (text: string) => text.replace(/^(\w+)=(.*)/gm, 'note\nexport $1 = "$2" # set')],
  ["a second value", (text: string) => text.replace(/^SERVER_IPV4.*/m, "$&\nSERVER_IPV4=192.0.2.99")],
])("files with %s read the same", (_, saved) => {
  const domains = json(entry("example.com"));
  expect(read(saved(domains), saved(ENV))).toEqual(read(domains));
});

test("the values of .env.example count as unset", () => {
  expect(read(json(entry("example.com")), "GCP_PROJECT_ID=your-gcp-project-id\nSERVER_IPV4=\n").env).toEqual({});
});

test.each([
  [
    json(entry("example.com", { mail: undefined, dns_management: "aws" })),
    ENV,
    /mail: is missing.*\n.*"aws" is not a DNS/,
  ],
  [json(entry("example.com", { gost: true })), ENV, "domains[0].gost: is not a setting"],
  [json(entry("example.com"), entry("Example.com.")), ENV, "example.com is also in domains[0]"],
  [json(), ENV, "domains: is empty"],
  [json(entry("example.com")).replace("/opt/blog", "/opt/a;b"), ENV, "is not the full path"],
  ['{\n"domains": [],\n}', ENV, "It is not JSON (line 3 column 1)"],
  ["[]", ENV, "It must be an object"],
  [json(entry("example.com")), "SERVER_IPV4=192.0.2", 'SERVER_IPV4: "192.0.2" is not an IPv4'],
])("mistake %# is named", (domains, env, message) => {
  expect(() => read(domains, env)).toThrow(message);
});

test.each([
  [[entry("a.example", { mail: false }), entry("b.example")], "wolfmail.b.example"],
  [[entry("a.example", { mailsubdomain: false }), entry("b.example")], "a.example"],
  [[entry("a.example", { mail: false, mailsubdomain: false })], "wolfmail.a.example"],
])("the server keeps its name %#", (domains, hostname) => {
  expect(hostnameOf(read(json(...domains)))).toBe(hostname);
});

function containers(...env: string[]) {
  const container = (service: string, Image: string, Destination: string, Env: string[]) => ({
    Config: { Image, Env, Labels: { "com.docker.compose.service": service } },
    Mounts: [{ Source: `/srv/${service}`, Destination }],
  });
  return blogIn([
    container("ghost", "ghost:6-alpine", "/var/lib/ghost/content", [
      "GHOST_VERSION=6.70.1",
      "paths__contentPath=/x",
      ...env,
    ]),
    container("db", `mysql:8.0.45@sha256:${"0".repeat(64)}`, "/var/lib/mysql", [
      "MYSQL_PASSWORD=a=b #c",
      "MYSQL_ROOT_PASSWORD=123",
    ]),
  ]);
}

async function convert(domains: object[], { records = GOOGLE, blog, policy, keys = [["example.com", KEY]] } = {}) {
  const wolfcraig = { ...read(json(...domains)), policies: new Map(policy && [["example.com", policy]]) };
  const server = { keys: new Map(keys), blog };
  const converted = await convertDomains({
    wolfcraig,
    server,
    ipv4: HOST.ipv4,
    resolver: new World(records).resolver(),
  });
  const draft = {
    "mailstead:contact": "ops@example.com",
    "mailstead:hosts": [HOST],
    "mailstead:domains": converted.domains,
  };
  const { text, settings } = draftFile("", "test", [], draft);
  return {
    text,
    settings,
    domains: settings.domains,
    said: converted.findings.map(({ message }) => message).join("\n"),
  };
}

test("the blog keeps its version, folders, names and settings, and no secret is in the text", async () => {
  const blog = containers(
    "url=https://www.example.com",
    "admin__url=https://admin.example.com",
    "mail__from='Us' <news@example.com>",
    "mail__options__host=smtp.example.net",
    "bulkEmail__mailgun__apiKey=key-271828",
    "ACTIVITYPUB_TARGET=activitypub:8080",
  );
  const { text, domains, said } = await convert([entry("example.com", { ghost: true })], { blog });
  expect(domains[0].dkim.existing.privateKey).toBe(KEY);
  expect(domains[0].site).toMatchObject({
    www: "main",
    ghost: {
      admin: "admin.example.com",
      from: "news@example.com",
      image: "ghost:6.70.1-alpine",
      databaseImage: "mysql:8.0.45",
      adopt: {
        contentFolder: "/srv/ghost",
        databaseFolder: "/srv/db",
        databasePassword: "a=b #c",
        databaseRootPassword: "123",
      },
    },
  });
  expect(domains[0].site.ghost.settings).toEqual({ bulkEmail__mailgun__apiKey: "key-271828" });
  expect(text).not.toMatch(/PRIVATE KEY|271828|a=b/);
  expect(said).toMatch(/no ActivityPub service[\s\S]*in place of smtp.example.net/);
  expect(said).toContain("Ghost 6.70.1, which is unsafe");
});

test("the blog goes to the name that it has, and only there", async () => {
  const both = [entry("example.org", { ghost: true }), entry("example.com", { ghost: true })];
  const { domains, said } = await convert(both, { blog: containers("url=https://blog.example.com") });
  expect(domains.map(({ name, site }) => site && name)).toEqual([undefined, undefined, "blog.example.com"]);
  expect(said).toContain("example.org gets no site");
  await expect(convert(both, { blog: containers("url=https://example.net") })).rejects.toThrow("no such domain");
});

test("a blog on a domain that sends no mail keeps its own mail service", async () => {
  const blog = containers("url=https://example.com", "mail__transport=SMTP", "mail__options__auth__pass=x");
  const { domains } = await convert([entry("example.com", { ghost: true, mail: false })], { blog });
  expect(domains[0].site.ghost.settings).toEqual({ mail__transport: "SMTP", mail__options__auth__pass: "x" });
});

test("a missing key is reported, and a damaged one refused", async () => {
  const { domains, said } = await convert([entry("example.com")], { keys: [] });
  expect([domains[0].dkim.existing, said]).toEqual([undefined, expect.stringContaining("gets a new key")]);
  const damaged = convert([entry("example.com")], { keys: [["example.com", KEY.slice(0, 300)]] });
  await expect(damaged).rejects.toThrow("is not a whole private key");
});

test("a key that is not the published one is an error, until its name is taken over", async () => {
  const { settings } = await convert([entry("example.com")]);
  const name = "wolfmail._domainkey.example.com";
  const findings = () => planFindings(settings, HOST, new World({ ...GOOGLE, [`${name} TXT`]: DKIM }).resolver());
  expect(await findings()).toMatchObject([{ level: "error", message: expect.stringContaining(`${name} already has`) }]);
  settings.domains[0].takeOver.push(name);
  expect(await findings()).toEqual([]);
});

test("a policy that covers the MX gets no warning, and one that cannot be read is not enforced blindly", async () => {
  const policy = "version: STSv1\nmode: enforce\nmx: *.google.com\nmax_age: 604800";
  const covered = await convert([entry("example.com")], { records: ANNOUNCED, policy });
  expect([covered.domains[0].mtaSts, covered.said]).toEqual([{ mode: "enforce", maxAgeDays: 7 }, ""]);
  const unread = await convert([entry("example.com")], { records: ANNOUNCED });
  expect([unread.domains[0].mtaSts.mode, unread.said]).toEqual([
    "testing",
    expect.stringContaining("cannot be fetched"),
  ]);
});

test("a policy name that points to another server is left there", async () => {
  const records = { ...GOOGLE, "mta-sts.example.com A": "198.51.100.7" };
  expect((await convert([entry("example.com")], { records })).domains[0].mtaSts.mode).toBe("none");
});
