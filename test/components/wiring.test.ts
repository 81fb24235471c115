// Which resources the components declare, under which names. What they then do is for the scenarios.
import * as pulumi from "@pulumi/pulumi";
import { beforeAll, expect, test, vi } from "vitest";
import { Mailstead } from "../../components/mailstead.ts";
import { inspectHost } from "../../host/inspect.ts";
import { HOST, settingsFor } from "../config/example.ts";
import { answerFrom, serve } from "../dns/name-server.ts";
import { GOOGLE, World } from "../dns/world.ts";

vi.mock("../../host/inspect.ts", { spy: true });

const PUBLIC_KEY = `-----BEGIN PUBLIC KEY-----\n${"A".repeat(392)}\n-----END PUBLIC KEY-----\n`;
const ANSWERS = {
  "pulumi:pulumi:readStackResourceOutputs": { outputs: {} },
  "gcp:dns/getManagedZones:getManagedZones": {
    managedZones: [
      { name: "inside", dnsName: "example.com.", visibility: "private", nameServers: ["ns.private.test."] },
      { name: "stale", dnsName: "example.com.", visibility: "public", nameServers: ["ns.stale.test."] },
      { name: "live", dnsName: "example.com.", visibility: "public", nameServers: ["ns.live.test."] },
    ],
  },
  "gcp:dns/getRecordSets:getRecordSets": {
    rrsets: [{ name: "example.com.", type: "TXT", ttl: 3600, rrdatas: ["MS=1"] }],
  },
};

let declared: pulumi.runtime.MockResourceArgs[];
let calls: string[];

beforeAll(() =>
  pulumi.runtime.setMocks(
    {
      newResource(resource) {
        declared.push(resource);
        return { id: resource.name, state: { ...resource.inputs, publicKeyPem: PUBLIC_KEY, privateKeyPem: "PRIVATE" } };
      },
      call({ token }) {
        calls.push(token);
        return ANSWERS[token];
      },
    },
    "mailstead",
    "test",
    false,
    "organization",
  ),
);

async function deploy(domains: object[]) {
  [declared, calls] = [[], []];
  vi.mocked(inspectHost).mockResolvedValue({
    addresses: { hostname: HOST.hostname, ipv4: HOST.ipv4 },
    drift: new Map(),
    keyUse: new Map(),
  });
  const { port } = await serve(answerFrom(new World({ ...GOOGLE, "example.com NS": "ns.live.test" })));
  new Mailstead("mailstead", settingsFor(domains, { resolvers: `127.0.0.1:${port}` }));
  await vi.waitUntil(() => declared.some(({ name }) => name === "mailstead-ledger-applied"), 10_000);
  return (type: string) => declared.filter((resource) => resource.type.endsWith(`:${type}`));
}

test("resource names, which users' state depends on, follow from domain and purpose", async () => {
  await deploy([{ name: "example.org" }, { name: "example.com", dns: "gcp" }]);
  const names = declared.map(({ type, name }) => `${type} ${name}\n`).sort();
  await expect(names.join("")).toMatchFileSnapshot("resource-names.txt");
});

test("records go into the delegated public zone, quoted, beside what is there", async () => {
  const sets = (await deploy([{ name: "example.com", dns: "gcp" }]))("RecordSet");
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
  const commands = (await deploy([{ name: "example.com" }]))("Command").length;
  const ofType = await deploy(Array.from({ length: 30 }, (_, index) => ({ name: `d${index}.test` })));
  expect([ofType("Command").length, ofType("PrivateKey").length]).toEqual([commands, 30]);
  expect([...calls, ...declared.map(({ type }) => type)].filter((token) => token.startsWith("gcp"))).toEqual([]);
});
