// What the checker, the pull-request report and a failed read say of zones at DNS hosts.
import { expect, test } from "vitest";
import { dnsSection } from "../../../cli/review/dns-changes.ts";
import { checkPlan } from "../../../dns/check/check.ts";
import { AccessDenied } from "../../../dns/hosts/adapter.ts";
import { HOST_NAMES, HOST_TITLES } from "../../../dns/hosts/registry.ts";
import { readHostedZones } from "../../../dns/hosts/zones.ts";
import { reverseName } from "../../../dns/resolver/ptr.ts";
import { HOST, settingsFor } from "../../config/example.ts";
import { HostedWorld } from "../hosted-world.ts";
import { GOOGLE, OURS, World } from "../world.ts";

// With no policy to fetch, the checker opens no connection.
const at = (dns: string, more = {}) => [{ name: "example.com", dns, mtaSts: { mode: "none" }, ...more }];

async function failuresAfter(host, edits) {
  const world = new HostedWorld(host, GOOGLE);
  for (const address of [HOST.ipv4, HOST.ipv6]) world.set({ [`${reverseName(address)} PTR`]: HOST.hostname });
  await world.deploy(at(host));
  world.edit(edits);
  const { plan } = await world.planPublicly(at(host));
  const resolver = world.resolver();
  const checks = await checkPlan(plan, { resolver, of: async () => [{ label: "ns1", resolver }] });
  return checks.filter(({ verdict }) => verdict === "failed");
}

test("addresses that were taken out of SPF have one fix", async () => {
  const failures = await failuresAfter("route53", { "example.com TXT": GOOGLE["example.com TXT"] });
  expect(failures.map(({ fix }) => fix)).toEqual(Array(3).fill("Run `pulumi up`."));
});

test("while the plan stops, no fix is a bare `pulumi up` or the checklist", async () => {
  const edits = { "mail.example.com A": "203.0.113.9", "example.com TXT": GOOGLE["example.com TXT"] };
  const [plan, ...others] = await failuresAfter("route53", edits);
  expect(plan.fix).toContain("add mail.example.com to the takeOver");
  expect(others.map(({ fix }) => fix)).toEqual(Array(5).fill("Correct what fails under Plan, then run `pulumi up`."));
});

test.each(HOST_NAMES)("a wrong address at %s is put down to a proxy only if it has one", async (host) => {
  const failures = await failuresAfter(host, { "mail.example.com A": "203.0.113.9" });
  const { message } = failures.find(({ subject }) => subject === "A mail.example.com");
  expect(message).toContain("It points to 203.0.113.9.");
  expect(message.includes("proxied")).toBe(host === "cloudflare");
});

test("every host that lacks its credentials is named at once", async () => {
  const { domains } = settingsFor([...at("cloudflare"), { name: "example.org", dns: "route53" }]);
  const connect = (host) => Promise.reject(new AccessDenied(`No key for ${host}.`, "Set it."));
  const reading = readHostedZones(domains, { resolver: new World().resolver(), claims: [], stored: [], connect });
  await expect(reading).rejects.toThrow("No key for cloudflare.\nSet it.\nNo key for route53.\nSet it.");
});

test.each(HOST_NAMES)("a pull request's report shows what is added, changed and undone at %s", async (host) => {
  const world = new HostedWorld(host, { ...GOOGLE, "_dmarc.example.com TXT": "v=DMARC1; p=none" });
  const report = async (domains) => dnsSection((await world.planPublicly(domains)).plan, "DNS");
  const strict = at(host, { dmarc: { policy: "reject" } });
  const dmarc = (from, to) =>
    `  change TXT _dmarc.example.com (${HOST_TITLES[host]})\n-     v=DMARC1; p=${from}\n+     v=DMARC1; p=${to}`;

  const first = await report(at(host));
  expect(first.lines).toContain(`  add A mail.example.com (${HOST_TITLES[host]})`);
  expect(first.lines).toContain(`+     v=spf1 ${OURS} include:_spf.google.com ~all`);
  expect(first.remark).toBeUndefined();

  await world.deploy(at(host));
  expect((await report(at(host))).title).toBe("DNS: no changes");
  expect((await report(strict)).lines.join("\n")).toContain(dmarc("none", "reject"));

  await world.deploy(strict);
  const leaving = await report([{ name: "example.com", dns: host, mail: "none" }]);
  expect(leaving.lines.join("\n")).toContain(dmarc("reject", "none"));
  expect(leaving.remark).toBeUndefined();
});
