// The Route 53 adapter, through AWS's SDK, against moto. It starts no lab, but `npm test` cannot count on Python.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import type { AddressInfo } from "node:net";
import os from "node:os";
import path from "node:path";
import { inspect } from "node:util";
import pLimit from "p-limit";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { AccessDenied, SetChanged, ZoneGone } from "../../../dns/hosts/adapter.ts";
import { connect } from "../../../dns/hosts/route53.ts";
import { fromRrdata, quoteTxt } from "../../../dns/rrdata.ts";
import { change, NEW_SPF, OLD_SPF, SITE_TOKEN } from "../../dns/hosts/change.ts";
import { fakeClock } from "../../dns/hosts/fake-clock.ts";
import { waitUntil } from "../wait.ts";
import { motoCommand } from "./moto.ts";
import { dumpSets, putSet, ROUTE53_ENV } from "./route53.ts";
import { awsError, inRoute53, KEY_IDS, Route53Api, SECRET_KEY } from "./route53-api.ts";

const CHANGE = "ChangeResourceRecordSets";
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-moto-"));
const socket = path.join(folder, "moto.sock");
let moto: ReturnType<typeof spawn>;
let zoneCount = 0;

beforeAll(async () => {
  // The SDK must find nothing of this machine's own account.
  for (const name of Object.keys(process.env).filter((each) => each.startsWith("AWS_"))) vi.stubEnv(name, undefined);
  vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
  vi.stubEnv("AWS_CONFIG_FILE", path.join(folder, "config"));
  vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", path.join(folder, "credentials"));

  moto = spawn("setpriv", ["--pdeathsig", "KILL", ...(await motoCommand(socket))], { stdio: "ignore" });
  await waitUntil("moto answers", () => new Route53Api(socket).moto.listHostedZones({}), { seconds: 60 });
});
afterAll(() => {
  moto?.kill();
  fs.rmSync(folder, { recursive: true });
});

/** A new zone, with an SPF record. */
async function openZone(setsFor = (_apex: string) => []) {
  const clock = fakeClock();
  const served = [];
  const progress = [];
  const api = new Route53Api(socket, (set) => void served.push(set), clock.now);
  await once(api.server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => api.server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${(api.server.address() as AddressInfo).port}/`;
  const adapter = (env) => connect({ endpoint }, { env, progress: (message) => progress.push(message) }, clock);

  const apex = `zone${zoneCount++}.test`;
  const spf = inRoute53({ name: apex, type: "TXT", ttl: 3600, rrdatas: [OLD_SPF, SITE_TOKEN] });
  const zone = { id: await api.addZone(apex, [spf, ...setsFor(apex)]), dnsName: apex };
  const dump = () => dumpSets(api, zone.id);
  return { api, clock, served, progress, adapter, host: adapter(ROUTE53_ENV), apex, zone, dump };
}

const address = (name) => inRoute53({ name, type: "A", ttl: 300, rrdatas: ["192.0.2.1"] });
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

function spoil(api, action, ...mishaps) {
  api.beforeCall = (call) => (call.action === action ? mishaps.shift() : undefined);
}

describe("the check in front of moto", () => {
  test("refuses the stale DELETE and the second CREATE that moto takes", async () => {
    const { api, apex, zone } = await openZone();
    const set = (...rrdatas) => inRoute53({ name: `${apex}.`, type: "TXT", ttl: 3600, rrdatas });
    await putSet(api, zone.id, apex, "TXT", ['"edited"']);

    for (const [Action, ResourceRecordSet, problem] of [
      ["CREATE", set('"another"'), /already exists/],
      ["DELETE", set(OLD_SPF, SITE_TOKEN), /do not match/],
    ]) {
      const Changes = [{ Action, ResourceRecordSet }];
      expect(await api.change(zone.id, Changes)).toMatch(problem);
      await api.moto.changeResourceRecordSets({ HostedZoneId: zone.id, ChangeBatch: { Changes } });
    }
  });
});

describe("reading", () => {
  test("the nearest public zones are found, past the first page, if the key may read them", async () => {
    const { api, host, adapter, apex, zone } = await openZone();
    await api.addZone(`corp.${apex}`, [], true);
    await pLimit(4).map(Array(100).keys(), (n) => api.addZone(`other${n}.test`));
    const twin = await api.addZone(apex);

    const found = await host.findZones(`mail.corp.${apex}`);
    expect(found.map(({ id }) => id)).toEqual([zone.id, twin]);
    expect(found[0].nameServers).toContain("ns-2048.awsdns-64.com");
    expect(await host.findZones(`not${apex}`)).toEqual([]);

    api.keys.get(KEY_IDS.edit).zones = [twin];
    expect(await adapter(ROUTE53_ENV).findZones(apex)).toMatchObject([{ id: twin }]);
    await expect(host.findZones("other1.test")).rejects.toThrow(/Allow route53:ListResourceRecordSets on arn:/);
  });

  test("a zone of thousands is read whole, though a set goes between two pages", async () => {
    const { api, host, apex, zone } = await openZone((top) =>
      Array.from({ length: 2000 }, (_, n) => address(`h${n}.${top}`)),
    );
    api.beforeCall = async () => void (api.calls.length === 2 && (await putSet(api, zone.id, `h0.${apex}`, "A", [])));
    expect((await host.listSets(zone)).filter(({ type }) => type === "A")).toHaveLength(2000);

    const names = ["h999", "h1999", "h0"].map((label) => ({ name: `${label}.${apex}`, type: "A" }));
    expect(await Promise.all(names.map((name) => host.readSet(zone, name)))).toMatchObject([
      names[0],
      names[1],
      undefined,
    ]);
  });

  test.each([
    ["a web page", "<html><body>Sign in</body></html>"],
    ["nothing", ""],
    ["a list cut short", "<R><ResourceRecordSets><ResourceRecordSet><Name>a."],
    ["a list that goes on to nowhere", "<R><ResourceRecordSets/><IsTruncated>true</IsTruncated></R>"],
  ])("%s is never taken for an empty zone", async (_, body) => {
    const { api, host, apex, zone } = await openZone();
    api.beforeCall = () => ({ status: 200, body });
    await expect(host.listSets(zone)).rejects.toThrow(/^Could not read the zone/);
    await expect(host.readSet(zone, { name: apex, type: "TXT" })).rejects.toThrow(/^Could not read the zone/);
    await expect(host.findZones(apex)).rejects.toThrow(/^Could not list the zones/);
  });

  test("an alias and a routed set are somebody else's", async () => {
    const AliasTarget = { HostedZoneId: "Z2", DNSName: "d1.cloudfront.net.", EvaluateTargetHealth: false };
    const { host, apex, zone, dump } = await openZone((top) => [
      { Name: top, Type: "A", AliasTarget },
      ...["blue", "green"].map((SetIdentifier) => ({ ...address(`www.${top}`), SetIdentifier, Weight: 1 })),
    ]);
    const original = await dump();

    expect((await host.listSets(zone)).filter(({ type }) => type === "A")).toMatchObject([
      { name: apex, rrdatas: [], foreign: { reason: "is an alias to d1.cloudfront.net in Route 53" } },
      { name: `www.${apex}`, rrdatas: [], foreign: { reason: "has a routing policy in Route 53" } },
    ]);
    await expect(change(host, zone, `${apex} A`, {})).rejects.toThrow(/is an alias/);
    await expect(change(host, zone, `www.${apex} A`, { rrdatas: ["192.0.2.10"] })).rejects.toThrow(/routing policy/);
    expect(await dump()).toEqual(original);
  });
});

describe("writing", () => {
  test("an SPF record changes in one step, and goes back as it was", async () => {
    const { host, served, apex, zone, dump } = await openZone();
    const original = await dump();
    const undo = await change(host, zone, `${apex} TXT`, { rrdatas: [NEW_SPF, SITE_TOKEN] });
    await undo();
    expect(served.map(({ rrdatas }) => rrdatas)).toEqual([
      [NEW_SPF, SITE_TOKEN],
      [OLD_SPF, SITE_TOKEN],
    ]);
    expect(await dump()).toEqual(original);
  });

  test("a wildcard, long text and escapes come back as they were written", async () => {
    const { api, host, served, apex, zone, dump } = await openZone();
    const original = await dump();
    const name = `*._domainkey.${apex}`;
    const values = ["k".repeat(600), 'café "<&>" \\195'];
    const undo = await change(host, zone, `${name} TXT`, { rrdatas: values.map(quoteTxt) });

    expect((await api.sets(zone.id)).at(-1).ResourceRecords[1].Value).toBe(String.raw`"caf\303\251 \"<&>\" \\195"`);
    expect(served).toMatchObject([{ name, rrdatas: values.map(quoteTxt) }]);
    const read = await host.readSet(zone, { name, type: "TXT" });
    expect(read.rrdatas.map((rrdata) => fromRrdata("TXT", rrdata))).toEqual(values);
    await undo();
    expect(await dump()).toEqual(original);
  });

  test.each([
    ["adds a value", "", [OLD_SPF, SITE_TOKEN, '"more"'], undefined],
    ["changes the TTL", "", [OLD_SPF, SITE_TOKEN], 60],
    ["deletes the set", "", [], undefined],
    ["creates the set", "_dmarc.", ['"v=DMARC1; p=none"'], undefined],
  ])("if the owner %s between the read and the write, only that set is not written", async (_, label, rrdatas, ttl) => {
    const { api, host, apex, zone, dump } = await openZone();
    let edited: string[] | undefined;
    api.beforeCall = async ({ action }) => {
      if (action !== CHANGE || edited) return;
      await putSet(api, zone.id, `${label}${apex}`, "TXT", rrdatas, ttl);
      edited = await dump();
    };
    const [error] = await Promise.all([
      failure(change(host, zone, `${label}${apex} TXT`, { rrdatas: [NEW_SPF] })),
      change(host, zone, `mail.${apex} A`, { rrdatas: ["192.0.2.10"] }),
    ]);
    expect(error).toBeInstanceOf(SetChanged);
    expect(await dump()).toEqual([...edited, `mail.${apex} 300 A 192.0.2.10`].sort());
  });

  test("a clash with another type is explained, and a deleted zone is told apart", async () => {
    const { api, host, apex, zone } = await openZone((top) => [address(`www.${top}`)]);
    const alias = change(host, zone, `www.${apex} CNAME`, { rrdatas: ["example.net."] });
    await expect(alias).rejects.toThrow(`Route 53 refused to change CNAME www.${apex}: [RRSet of type CNAME`);

    const id = await api.addZone("gone.test");
    await api.moto.deleteHostedZone({ Id: id });
    await expect(host.readSet({ id, dnsName: "gone.test" }, { name: "gone.test", type: "TXT" })).rejects.toThrow(
      ZoneGone,
    );
  });

  test("sets that come together share their calls, and there are at most five a second", async () => {
    const { api, clock, host, apex, zone } = await openZone();
    const keys = Array.from({ length: 12 }, (_, n) => `h${n}.${apex} A`);
    await Promise.all(keys.map((key) => change(host, zone, key, { rrdatas: ["192.0.2.10"] })));
    expect(api.calls.map(({ action }) => action)).toEqual(["ListResourceRecordSets", CHANGE]);

    for (let n = 0; n < 14; n++) await host.listSets(zone);
    expect(clock.seconds()).toBeGreaterThanOrEqual(3);
    expect(api.calls.filter(({ time }, n) => time - api.calls[n - 5]?.time < 1000)).toEqual([]);
  });
});

describe("a passing error", () => {
  test.each([
    [awsError(400, "Throttling", "Rate exceeded"), "Route 53 has asked for fewer calls"],
    [awsError(400, "PriorRequestNotComplete", "The request was rejected"), "Route 53 has asked for fewer calls"],
    [{ status: 503 }, "Route 53 answered with status 503"],
    [{ status: 500, isApplied: true }, "Route 53 answered with status 500"],
    [{ status: 0, isApplied: true }, "Route 53 did not answer (ECONNRESET)"],
    [{ status: 200 }, "Route 53 did not confirm a change"],
  ])("%j is waited out, and the set is written once", async (mishap, reason) => {
    const { api, host, progress, served, apex, zone } = await openZone();
    spoil(api, CHANGE, mishap);
    await change(host, zone, `${apex} TXT`, { rrdatas: [NEW_SPF] });
    expect(served).toMatchObject([{ rrdatas: [NEW_SPF] }]);
    expect(progress).toEqual([`${reason}. Going on in 1 s.`]);
  });

  test("that never ends is given up", async () => {
    const { api, host, zone } = await openZone();
    api.beforeCall = () => awsError(400, "Throttling", "Rate exceeded");
    await expect(host.listSets(zone)).rejects.toThrow(/fewer calls.\nRun the command again later/);
    expect(api.calls).toHaveLength(7);
  });
});

describe("the credentials", () => {
  test.each([
    [{ AWS_ACCESS_KEY_ID: "AKIDUNKNOWN" }, /did not accept the credentials \(InvalidClientTokenId\)/],
    [
      { AWS_ACCESS_KEY_ID: KEY_IDS.read },
      /Allow route53:ChangeResourceRecordSets on arn:aws:route53:::hostedzone\/\w+ /,
    ],
    [{ AWS_ACCESS_KEY_ID: undefined }, /no credentials for AWS.*\nSet AWS_PROFILE/],
  ])("%j are refused at once, with the fix", async (env, message) => {
    const { adapter, progress, apex, zone } = await openZone();
    const error = await failure(
      change(adapter({ ...ROUTE53_ENV, ...env }), zone, `${apex} TXT`, { rrdatas: [NEW_SPF] }),
    );
    expect(error).toBeInstanceOf(AccessDenied);
    expect(error.message).toMatch(message);
    expect(progress).toEqual([]);
  });

  test.each(["SignatureDoesNotMatch", "AccessDenied"])("are not shown if %s quotes them", async (code) => {
    const { adapter, api, zone } = await openZone();
    api.beforeCall = () => awsError(403, code, `x-amz-security-token:s3ssion and ${SECRET_KEY}`);
    const error = await failure(adapter({ ...ROUTE53_ENV, AWS_SESSION_TOKEN: "s3ssion" }).listSets(zone));
    expect(error).toBeInstanceOf(AccessDenied);
    expect(inspect(error)).not.toMatch(new RegExp(`s3ssion|${SECRET_KEY}`));
  });

  test("may come from a profile", async () => {
    const { adapter, zone } = await openZone();
    const file = path.join(folder, "with-profile");
    fs.writeFileSync(file, `[dns]\naws_access_key_id = ${KEY_IDS.read}\naws_secret_access_key = ${SECRET_KEY}\n`);
    vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", file);
    vi.stubEnv("AWS_PROFILE", "dns");
    onTestFinished(() => void vi.stubEnv("AWS_PROFILE", undefined));
    expect((await adapter(process.env).listSets(zone)).map(({ type }) => type)).toEqual(["NS", "SOA", "TXT"]);
  });
});
