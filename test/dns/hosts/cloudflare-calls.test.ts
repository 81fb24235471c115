import path from "node:path";
import { inspect } from "node:util";
import pLimit from "p-limit";
import { describe, expect, test } from "vitest";
import { AccessDenied, SetChanged, ZoneGone } from "../../../dns/hosts/adapter.ts";
import { putRecords } from "../../lab/dns-hosts/cloudflare.ts";
import { RATE, TOKENS } from "../../lab/dns-hosts/cloudflare-api.ts";
import { change, NEW_SPF, OLD_SPF } from "./change.ts";
import { openAccount } from "./cloudflare-account.ts";

const SPF = "example.com TXT";
const address = (name) => ({ name, type: "A", content: "192.0.2.1" });
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

/** Gives the next calls of one method these answers. */
function spoil(api, method, ...mishaps) {
  api.beforeCall = (call) => (call.method === method ? mishaps.shift() : undefined);
}

describe("a large zone", () => {
  async function largeZone(count, pageSize) {
    const account = await openAccount();
    account.api.mostRecordsPerPage = pageSize;
    for (let n = 0; n < count; n++) account.stored.seed(address(`h${String(n).padStart(4, "0")}`));
    account.stored.seed({ name: "@", type: "TXT", content: OLD_SPF });
    return account;
  }

  test("is read whole, though the pages are smaller than was asked", async () => {
    const { host, zone } = await largeZone(3500, 1000);
    expect(await host.listSets(zone)).toHaveLength(3501);

    const names = [
      { name: "h0001.example.com", type: "A" },
      { name: "example.com", type: "TXT" },
    ];
    expect(await Promise.all(names.map((name) => host.readSet(zone, name)))).toMatchObject(names);
  });

  test.each([
    ["loses a record", (stored) => stored.records.shift()],
    ["gains a record", (stored) => stored.seed(address("a"))],
    ["loses one and gains one", (stored) => Object.assign(stored.records[0], { id: "new", name: "z.example.com" })],
  ])("is read whole, though it %s between two pages", async (_, edit) => {
    const { api, host, stored, zone } = await largeZone(25, 10);
    api.beforeCall = () => void (api.calls.length === 2 && edit(stored));
    const sets = await host.listSets(zone);
    expect(sets.map(({ name }) => name).sort()).toEqual(stored.records.map(({ name }) => name).sort());
  });

  test.each([
    ["an empty page", { success: true, result: [], result_info: { total_count: 3 } }],
    ["a page with no total", { success: true, result: [] }],
    ["no result", { success: true, result: null, result_info: { total_count: 0 } }],
    ["a record with no name", { success: true, result: [{ id: "1" }], result_info: { total_count: 1 } }],
    ["a web page", undefined],
  ])("%s is never taken for an empty zone", async (_, body) => {
    const { api, host, zone } = await openAccount();
    api.beforeCall = () => ({ status: 200, body: JSON.stringify(body) });
    const names = ["A", "TXT"].map((type) => ({ name: "example.com", type }));

    await expect(host.listSets(zone)).rejects.toThrow(/^Could not read the zone example.com/);
    await expect(Promise.any(names.map((name) => host.readSet(zone, name)))).rejects.toThrow();
    await expect(host.findZones("example.com")).rejects.toThrow(/^Could not list the zones/);
  });
});

describe("a passing error", () => {
  test("is waited out, and the user is told", async () => {
    const { api, clock, host, progress, zone } = await openAccount();
    spoil(api, "GET", { status: 502 }, { status: 0 }, { status: 429, headers: { "retry-after": "45" } });

    expect(await host.listSets(zone)).toEqual([]);
    expect(clock.seconds()).toBe(48);
    expect(progress).toEqual([
      "Cloudflare answered with status 502. Going on in 1 s.",
      expect.stringMatching(/^Cloudflare did not answer at 127.0.0.1:\d+ \(UND_ERR_SOCKET\). Going on in 2 s.$/),
      "Cloudflare has blocked calls for going over its rate limit. Going on in 45 s.",
      "Cloudflare has blocked calls for going over its rate limit. Going on in 15 s.",
    ]);
  });

  test.each([
    [{ status: 503 }, 7, 63],
    [{ status: 429 }, 3, 600],
    [{ status: 429, headers: { "retry-after": "86400" } }, 1, 0],
  ])("%j that never ends is given up after %i calls and %i s", async (mishap, calls, seconds) => {
    const { api, clock, host, zone } = await openAccount();
    api.beforeCall = () => mishap;
    await expect(host.listSets(zone)).rejects.toThrow(/Run the command again later/);
    expect([api.calls.length, clock.seconds()]).toEqual([calls, seconds]);
  });

  test.each([
    { status: 0, isApplied: true },
    { status: 524, isApplied: true },
    { status: 200, isApplied: true },
    { status: 500 },
    { status: 429 },
  ])("%j on a create leaves one record", async (mishap) => {
    const { api, host, stored, zone } = await openAccount();
    spoil(api, "POST", mishap);
    await change(host, zone, SPF, { rrdatas: [NEW_SPF] });
    expect(stored.records.map(({ content }) => content)).toEqual([NEW_SPF]);
    expect(api.calls.filter(({ method }) => method === "POST")).toHaveLength(mishap.isApplied ? 1 : 2);
  });

  test.each([[[]], [[OLD_SPF]]])("gives the owner time to edit %j, and that edit is kept", async (rrdatas) => {
    const { api, host, stored, zone } = await openAccount();
    await putRecords(stored, "example.com", "TXT", rrdatas);
    api.beforeCall = async ({ method }) => {
      if (method !== "POST") return undefined;
      api.beforeCall = () => undefined;
      await putRecords(stored, "example.com", "TXT", ['"v=spf1 mx -all"']);
      return { status: 429 };
    };
    await expect(change(host, zone, SPF, { rrdatas: [NEW_SPF] })).rejects.toThrow(SetChanged);
    expect(stored.records.map(({ content }) => content)).toEqual(['"v=spf1 mx -all"']);
  });
});

describe("the token", () => {
  test("comes from the settings before the environment, and may end in a newline", async () => {
    const { adapter, zone } = await openAccount();
    await adapter({}, { CLOUDFLARE_API_TOKEN: `${TOKENS.read}\n` }).listSets(zone);
    const host = adapter({ apiToken: TOKENS.edit }, { CLOUDFLARE_API_TOKEN: TOKENS.read });
    await change(host, zone, SPF, { rrdatas: [NEW_SPF] });
    expect(await host.listSets(zone)).toHaveLength(1);
  });

  test.each([
    ["", undefined, /no API token.*\n.*CLOUDFLARE_API_TOKEN/],
    ["revoked-s3cret", undefined, /Invalid access token \(9109\).*\n.*Zone > DNS > Read/],
    ['quoted"s3cret', undefined, /not the Global API Key/],
    ["Bearer s3cret", undefined, /without "Bearer"/],
    ["two\ns3cret", undefined, /another character/],
    ["s3cret", { rights: ["Zone Read"] }, /permission Zone > DNS > Read for example.com/],
    ["s3cret", { rights: ["DNS Edit"], zones: ["example.org"] }, /permission Zone > DNS > Read for example.com/],
    ["s3cret", { rights: ["DNS Read"] }, /change TXT example.com.*\n.*permission Zone > DNS > Edit for example.com/],
  ])("%j with %j is refused at once, with the fix and not the token", async (apiToken, token, message) => {
    const { adapter, api, progress, zone } = await openAccount();
    if (token) api.tokens.set(apiToken, token);
    const error = await failure(change(adapter({ apiToken }), zone, SPF, { rrdatas: [NEW_SPF] }));
    expect(error).toBeInstanceOf(AccessDenied);
    expect(error.message).toMatch(message);
    expect(inspect(error)).not.toContain("s3cret");
    expect(progress).toEqual([]);
  });

  test("is masked if the API quotes it, and does not follow a redirect", async () => {
    const { api, baseUrl, host, zone } = await openAccount();
    const body = JSON.stringify({ success: false, errors: [{ code: 1, message: `Bad ${TOKENS.edit}\u001b[2J` }] });
    spoil(api, "GET", { status: 400, body }, { status: 302, headers: { location: `${baseUrl}/zones` } });

    await expect(host.listSets(zone)).rejects.toThrow("Bad [secret]\\u{1b}[2J (1)");
    await expect(host.listSets(zone)).rejects.toThrow(/status 302.*\n.*baseUrl/);
    expect(api.calls).toHaveLength(2);
  });
});

test("a deleted zone and a full one are told apart from other refusals", async () => {
  const { api, host, stored, zone } = await openAccount();
  stored.quota = 0;
  await expect(change(host, zone, SPF, { rrdatas: [NEW_SPF] })).rejects.toThrow(/quota.*\nDelete unused records/);
  api.zones.delete(stored);
  await expect(host.readSet(zone, { name: "example.com", type: "TXT" })).rejects.toThrow(ZoneGone);
});

describe("the limit of 1,200 calls in five minutes", () => {
  const LABELS = ["mail", "mta-sts", "_mta-sts", "_smtp._tls", "_dmarc", "a._domainkey", "b._domainkey", "c", "d", "e"];

  /** A `pulumi preview`, then a first `up`, whose own preview, program and provider each have an adapter. */
  async function firstUp({ adapter, api }, domainCount, parallel) {
    const domains = Array.from({ length: domainCount }, (_, n) => `site${n}.test`);
    const stored = domains.map((domain) => api.addZone(domain));
    async function observe(host) {
      return pLimit(8).map(domains, async (domain) => {
        const [zone] = await host.findZones(domain);
        await host.listSets(zone);
        return zone;
      });
    }
    await observe(adapter());
    await observe(adapter());
    const zones = await observe(adapter());

    const provider = adapter();
    const sets = zones.flatMap((zone) => LABELS.map((label) => [zone, `${label}.${zone.dnsName} TXT`]));
    await pLimit(parallel).map(sets, ([zone, key]) => change(provider, zone, key, { rrdatas: ['"x"'] }));
    expect(stored.flatMap((zone) => zone.records)).toHaveLength(sets.length);
  }

  const busiestPeriod = ({ calls }) =>
    Math.max(
      ...calls.map(
        (last) => calls.filter(({ time }) => time <= last.time && time > last.time - RATE.milliseconds).length,
      ),
    );
  const refused = ({ calls }) => calls.filter(({ status }) => status !== 200);

  test("100 new domains fit into it with no wait if their sets arrive eight at a time", async () => {
    const account = await openAccount();
    await firstUp(account, 100, 8);
    expect(account.api.calls.length).toBeLessThan(800);
    expect(account.progress).toEqual([]);
  });

  test("100 new domains are paced if Pulumi writes one set at a time, with no hint from Cloudflare", async () => {
    const account = await openAccount();
    account.api.sendsRateHeaders = false;
    await firstUp(account, 100, 1);
    expect(account.api.calls.length).toBeGreaterThan(2 * 1000);
    expect(busiestPeriod(account.api)).toBeLessThanOrEqual(1150);
    expect(refused(account.api)).toEqual([]);
    expect(account.progress[0]).toMatch(/^Keeping within Cloudflare's limit .* Going on in \d+ s.$/);
  }, 90_000);

  test("calls from other machines count, by Cloudflare's header, also where no file can be written", async () => {
    const account = await openAccount();
    const { adapter, api, clock } = account;
    api.calls.push(...Array(1100).fill({ time: clock.now(), status: 200 }));
    const elsewhere = () => adapter(undefined, { XDG_CACHE_HOME: path.join(import.meta.filename, "not-a-folder") });

    await firstUp({ api, adapter: elsewhere }, 6, 1);
    expect(refused(api)).toEqual([]);
    expect(clock.seconds()).toBeGreaterThan(300);
  });
});
