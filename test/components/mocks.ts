// Pulumi's mocks, answering as the providers would for example.com.
import * as pulumi from "@pulumi/pulumi";
import { vi } from "vitest";
import { inspectHost } from "../../host/inspect.ts";
import { HOST } from "../config/example.ts";
import { answerFrom, serve } from "../dns/name-server.ts";
import { GOOGLE, World } from "../dns/world.ts";

const PUBLIC_KEY = `-----BEGIN PUBLIC KEY-----\n${"A".repeat(392)}\n-----END PUBLIC KEY-----\n`;
const GHOST_PASSWORDS = Array(3)
  .fill(`p${"0".repeat(48)}`)
  .join(" ");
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

/** What each of the scripts is asked for, amid the talk of a login shell. */
const PRINTED = `Welcome\n${GHOST_PASSWORDS}\nmysql:8.4.2\nGoodbye`;

/** Starts a run. The test file must mock host/inspect.ts. */
export async function mockRun({ preview = false } = {}) {
  const declared: pulumi.runtime.MockResourceArgs[] = [];
  const calls: string[] = [];
  const mocks = {
    newResource(resource) {
      declared.push(resource);
      const made = { publicKeyPem: PUBLIC_KEY, privateKeyPem: "PRIVATE", stdout: PRINTED, nameServers: [] };
      return { id: resource.name, state: { ...resource.inputs, ...made } };
    },
    call({ token }) {
      calls.push(token);
      return ANSWERS[token];
    },
  };
  await pulumi.runtime.setMocks(mocks, "mailstead", "test", preview, "organization");
  vi.mocked(inspectHost)
    .mockReset()
    .mockResolvedValue({
      addresses: { hostname: HOST.hostname, ipv4: HOST.ipv4 },
      drift: new Map(),
      keyUse: new Map(),
    });
  const { port } = await serve(answerFrom(new World({ ...GOOGLE, "example.com NS": "ns.live.test" })));
  return {
    declared,
    calls,
    resolvers: [`127.0.0.1:${port}`],
    ofType: (type: string) => declared.filter((resource) => resource.type.endsWith(`:${type}`)),
    until: (name = "mailstead-ledger-applied") =>
      vi.waitUntil(() => declared.some((resource) => resource.name === name), 20_000),
  };
}
