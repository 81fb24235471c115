// Which resources the components declare, under which names. What they then do is for the scenarios.
import { ManagedZone } from "@pulumi/gcp/dns/index.js";
import * as pulumi from "@pulumi/pulumi";
import { expect, test, vi } from "vitest";
import { Mailstead } from "../../components/mailstead.ts";
import { HOST, settingsFor, written } from "../config/example.ts";
import { mockRun } from "./mocks.ts";

vi.mock("../../host/inspect.ts", { spy: true });

async function deploy(domains: object[]) {
  const run = await mockRun();
  new Mailstead("mailstead", settingsFor(domains, { resolvers: run.resolvers }));
  await run.until();
  return run;
}

test("resource names, which users' state depends on, follow from domain and purpose", async () => {
  const { declared } = await deploy([{ name: "example.org" }, { name: "example.com", dns: "gcp" }]);
  const names = declared.map(({ type, name }) => `${type} ${name}\n`).sort();
  await expect(names.join("")).toMatchFileSnapshot("resource-names.txt");
});

test("records go into the delegated public zone, quoted, beside what is there", async () => {
  const sets = (await deploy([{ name: "example.com", dns: "gcp" }])).ofType("RecordSet");
  const inputs = (name: string) => sets.find((set) => set.name === name)?.inputs;
  expect(inputs("example.com-TXT")).toEqual({
    managedZone: "live",
    name: "example.com.",
    type: "TXT",
    ttl: 3600,
    rrdatas: ['"v=spf1 ip4:192.0.2.10 ~all"', "MS=1"],
  });
  expect(inputs("mailstead-1._domainkey.example.com-TXT").rrdatas).toEqual([
    `"v=DKIM1; k=rsa; p=${"A".repeat(237)}" "${"A".repeat(155)}"`,
  ]);
});

test("manual domains never call Google, and thirty of them need no more commands than one", async () => {
  const commands = (await deploy([{ name: "example.com" }])).ofType("Command").length;
  const { ofType, calls, declared } = await deploy(
    Array.from({ length: 30 }, (_, index) => ({ name: `d${index}.test` })),
  );
  expect([ofType("Command").length, ofType("PrivateKey").length]).toEqual([commands, 30]);
  expect([...calls, ...declared.map(({ type }) => type)].filter((token) => token.startsWith("gcp"))).toEqual([]);
});

test("a record waits for the zone that is made for it, and for no other", async () => {
  const run = await mockRun();
  const zonesBefore = new Map();
  const recordSet = (_args, { dependsOn }, name) => zonesBefore.set(name, dependsOn.filter(ManagedZone.isInstance));
  const domains = ["a.test", "b.test"].map((name) => ({ name, dns: "gcp", cloudDns: { create: true } }));
  new Mailstead("mailstead", written(domains, { resolvers: run.resolvers, transform: { recordSet } }));
  await run.until();
  expect(await Promise.all(zonesBefore.get("_dmarc.b.test-TXT").map((zone) => zone.name.promise()))).toEqual([
    "b-test",
  ]);
});

test("a domain has its own records and its part of the checklist, with its key filled in", async () => {
  const run = await mockRun();
  const domains = [{ name: "example.com", dns: "gcp" }, { name: "example.org" }];
  const mail = new Mailstead("mailstead", written(domains, { resolvers: run.resolvers }));
  await run.until();
  const [plan, checklist] = await pulumi.all([mail.dnsRecords, mail.dnsChecklist]).promise();

  for (const [index, { name }] of domains.entries()) {
    const domain = mail.domain(name);
    const [records, part] = await pulumi.all([domain.records, domain.checklist]).promise();
    expect(records).toEqual(plan.domains[index].records);
    expect(records.find(({ purpose }) => purpose === "dkim").values).toEqual([`v=DKIM1; k=rsa; p=${"A".repeat(392)}`]);
    expect(part.split("\n")[0]).toBe(name);
    expect(checklist).toContain(part);
  }
});

test("MX and the MTA-STS record wait for the last server, and the other records do not", async () => {
  const run = await mockRun();
  const monitor = pulumi.runtime.getMonitor();
  const register = vi.spyOn(monitor, "registerResource");
  const domains = [{ name: "example.com", dns: "gcp", mail: "receive" }];
  const mail = new Mailstead("mailstead", written(domains, { resolvers: run.resolvers, contact: "ops@example.net" }));
  await run.until();

  const last = await mail
    .host(HOST.hostname)
    .apply((host) => host.lastRelease.urn)
    .promise();
  const waiting = register.mock.calls
    .map(([request]) => request)
    .filter((request) => request.getType().endsWith(":RecordSet") && request.getDependenciesList().includes(last));
  expect(waiting.map((request) => request.getName()).sort()).toEqual(["_mta-sts.example.com-TXT", "example.com-MX"]);
});

test.each([
  [undefined, true],
  ["brief", false],
])("with outputs: %s, dnsRecords holds the plan: %s", async (outputs, isHeld) => {
  const run = await mockRun();
  const mail = new Mailstead("mailstead", written([{ name: "example.org" }], { resolvers: run.resolvers, outputs }));
  await run.until();
  const [plan, exported] = await pulumi.all([mail.plan, mail.dnsRecords]).promise();
  expect(plan.domains[0].name).toBe("example.org");
  expect(exported).toEqual(isHeld ? plan : null);
});
