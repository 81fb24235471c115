import { afterEach, expect, test, vi } from "vitest";
import { secretsAmong } from "../../config/secrecy.ts";
import { ENCRYPTED } from "../../config/values.ts";
import { recordSettings, settingLines } from "../../stack/report/settings.ts";
import { HOST, settingsFor } from "../config/example.ts";

const COM = { name: "example.com" };
const PASSWORD = "correct-horse-battery";

/** @param secret What the owner set with --secret. */
function recorded({ domains = [COM], ...more }, secret: string[] = []) {
  const secrets = secretsAmong({ domains, ...more }, (text) => secret.includes(text));
  return recordSettings(settingsFor(domains, more), secrets);
}
const changes = (before: object, after: object) => settingLines(recorded(before), recorded(after));
const login = (password: string) => ({ logins: [{ name: "shop", password, sendAs: "example.com" }] });
const blog = (settings: object) => ({ domains: [{ ...COM, site: { ghost: { settings } } }] });

afterEach(() => vi.unstubAllEnvs());

test.each([
  [{}, { limits: { messageSize: "10M" } }, ["limits.messageSize: 50M → 10M"]],
  [{ limits: { banPeriod: "2h" } }, { limits: { banPeriod: "90m" } }, ["limits.banPeriod: 2h → 90m"]],
  [{}, { firewall: false }, ["firewall: on → false"]],
  [{ firewall: false }, { firewall: { allow: 8080 } }, ["firewall: false → on", "firewall.allow: [] → [8080/tcp]"]],
  [{}, { domains: [{ ...COM, spf: { all: "fail" } }] }, ["domains[example.com].spf.all: keep → fail"]],
  [
    {},
    { domains: [{ name: "example.org", spf: { all: "fail" } }] },
    ["domains[example.com]: removed", "domains[example.org]: added", "domains[example.org].spf.all: fail"],
  ],
  [{ exim: { main: "a = 1\nb = 2" } }, { exim: { main: "a = 1\nb = 3" } }, ["exim.main:", "  - b = 2", "  + b = 3"]],
  [{}, { exim: { main: "a = 1" } }, ["exim.main: (not set) → a = 1"]],
])("from %j to %j", (before, after, lines) => {
  expect(changes(before, after)).toEqual(lines);
});

test("another order of domains, another spelling, and a default written out are no change", () => {
  const org = { name: "example.org" };
  const after = { domains: [org, { name: "Example.COM." }], prefix: "mailstead", limits: { messageSize: "51200k" } };
  expect(changes({ domains: [COM, org] }, after)).toEqual([]);
});

test("another first host is a change, as it serves the web names", () => {
  const [address, hostname] = ["192.0.2.11", "second.example.com"];
  const second = { hostname, address, hostKey: HOST.hostKey.replace(/H$/, "I"), ipv4: address, ipv6: false };
  expect(changes({ hosts: [HOST, second] }, { hosts: [second, HOST] })).toEqual([
    "hosts[0]: mail.example.com → second.example.com",
  ]);
});

test("settings that an upgrade brings are no change, whichever they are", () => {
  const now = recorded({});
  for (const key of Object.keys(now).filter((name) => !["contact", "hosts", "domains"].includes(name))) {
    expect(settingLines({ ...now, [key]: undefined }, now), key).toEqual([]);
  }
});

test("a secret is only ever set, changed or removed, and is not recorded", () => {
  expect(changes(login(PASSWORD), login(`${PASSWORD}2`))).toEqual(["logins[shop].password: changed"]);
  expect(changes(login(PASSWORD), login(PASSWORD))).toEqual([]);
  expect(changes({}, login(PASSWORD))).toContain("logins[shop].password: set");
  expect(changes(login(PASSWORD), login(ENCRYPTED))).toEqual(["logins[shop].password: may change"]);
  expect(changes(blog({ mail__pass: PASSWORD }), blog({}))).toEqual([
    "domains[example.com].site.ghost.settings.mail__pass: removed",
  ]);
  expect(JSON.stringify(recorded({ ...login(PASSWORD), ...blog({ mail__pass: PASSWORD }) }))).not.toContain(PASSWORD);
});

test("any setting is a secret if the owner made it one, before or after, however it is respelled", () => {
  const [old, now] = ["Old@Example.NET", "New@Example.NET"];
  const plain = (contact: string) => recorded({ contact });
  const secret = (contact: string) => recorded({ contact }, [contact]);
  for (const [before, after] of [
    [secret(old), secret(now)],
    [secret(old), plain(now)],
    [plain(old), secret(now)],
  ]) {
    expect(settingLines(before, after)).toEqual(["contact: changed"]);
  }
  expect(settingLines(plain(old), secret(old))).toEqual([]);
  expect(JSON.stringify(recorded({ resolvers: "192.0.2.53" }, ["192.0.2.53"]))).not.toContain("192.0.2.53");
});

test("a password in a URL is masked, also in a setting that is no secret", () => {
  const lines = changes({}, { caddy: `a.test {\n  redir https://ann:${PASSWORD}@b.test\n}` }).join("\n");
  expect(lines).toContain("https://ann:[secret]@b.test");
});

test("a thousand domains are summed up, unless all is asked for", () => {
  const many = (more: (index: number) => object) => ({
    domains: Array.from({ length: 1000 }, (_, index) => ({ name: `d${index}.test`, ...more(index) })),
  });
  const before = recorded(many(() => ({})));
  const alike = recorded(many(() => ({ spf: { all: "fail" } })));
  const unlike = recorded(many((index) => ({ dmarc: { reportTo: `r${index}@example.com` } })));

  expect(settingLines(before, alike)).toEqual([
    "domains[*].spf.all: keep → fail (d0.test, d1.test, d2.test and 997 more)",
    "`MAILSTEAD_SHOW=all pulumi preview` shows all.",
  ]);
  expect(settingLines(before, unlike).slice(20)).toEqual([expect.stringMatching(/^And 980 more.*MAILSTEAD_SHOW/)]);
  vi.stubEnv("MAILSTEAD_SHOW", "all");
  expect(settingLines(before, alike)).toHaveLength(1000);
});
