// Cloudflare's own client drives the stand-in, so that it cannot drift into a dialect that only the adapter speaks.
import { Records } from "cloudflare/resources/dns/records";
import { BaseZones } from "cloudflare/resources/zones/zones";
import { createClient } from "cloudflare/tree-shakable";
import { expect, test } from "vitest";
import { TOKENS } from "../../lab/dns-hosts/cloudflare-api.ts";
import { PROXY_ADDRESSES } from "../../lab/dns-hosts/cloudflare-zone.ts";
import { openAccount } from "./cloudflare-account.ts";

async function openClient(apiToken = TOKENS.edit) {
  const account = await openAccount();
  const client = createClient({ apiToken, baseURL: account.baseUrl, maxRetries: 0, resources: [Records, BaseZones] });
  return { ...account, zones: client.zones, records: client.dns.records, zone_id: account.zone.id };
}

const txt = (content) => ({ name: "example.com", type: "TXT", ttl: 1, content });
const refusal = (status, code) => ({ status, errors: [{ code }] });

test("the client pages through zones and records, and filters them", async () => {
  const { api, stored, zones, records, zone_id } = await openClient();
  for (let n = 0; n < 60; n++) api.addZone(`site${n}.test`);
  for (let n = 0; n < 250; n++) stored.seed({ name: `h${n}`, type: "A", content: "192.0.2.1" });

  expect((await zones.list({ per_page: 500 })).result).toHaveLength(50);
  expect(await Array.fromAsync(zones.list())).toHaveLength(61);
  expect((await records.list({ zone_id })).result).toHaveLength(100);
  expect(await Array.fromAsync(records.list({ zone_id }))).toHaveLength(250);
  expect((await records.list({ zone_id, name: { exact: "h7.example.com" } })).result).toHaveLength(1);
});

test("a second SPF record is accepted, and an identical record or a clash with a CNAME is not", async () => {
  const { records, zone_id } = await openClient();
  await records.create({ zone_id, ...txt('"v=spf1 mx -all"') });
  await records.create({ zone_id, ...txt('"v=spf1 a -all"') });
  await expect(records.create({ zone_id, ...txt("v=spf1 a -all") })).rejects.toMatchObject(refusal(400, 81058));

  await records.create({ zone_id, name: "www", type: "A", ttl: 1, content: "192.0.2.1" });
  const alias = records.create({ zone_id, name: "www", type: "CNAME", ttl: 1, content: "example.net" });
  await expect(alias).rejects.toMatchObject(refusal(400, 81053));
});

test("PATCH keeps a comment and tags, PUT drops them, and a deleted record is a 404", async () => {
  const { records, zone_id } = await openClient();
  const notes = { comment: "Workspace", tags: ["team:mail"] };
  const { id } = await records.create({ zone_id, ...txt('"one"'), ...notes });

  expect(await records.edit(id, { zone_id, ...txt('"two"') })).toMatchObject({ content: '"two"', ...notes });
  expect(await records.update(id, { zone_id, ...txt('"three"') })).toMatchObject({ id, comment: null, tags: [] });
  await records.delete(id, { zone_id });
  await expect(records.get(id, { zone_id })).rejects.toMatchObject(refusal(404, 81044));
});

test("a batch is stored whole or not at all, and served one record at a time", async () => {
  const { records, served, stored, zone_id } = await openClient();
  const { id } = stored.seed(txt('"old"'));

  const bad = records.batch({ zone_id, deletes: [{ id }], posts: [{ ...txt('"new"'), ttl: 5 }] });
  await expect(bad).rejects.toMatchObject(refusal(400, 9021));
  expect([stored.records.length, served]).toEqual([1, []]);

  await records.batch({ zone_id, deletes: [{ id }], posts: [txt('"new"')] });
  expect(served.map((set) => set.rrdatas)).toEqual([[], ['"new"']]);
});

test("long text is split, and a proxied name is served with the proxy's address", async () => {
  const { records, stored, zone_id } = await openClient();
  const long = await records.create({ zone_id, ...txt(`"${"k".repeat(256)}"`) });
  expect(long.content).toBe(`"${"k".repeat(255)}" "k"`);

  const site = await records.create({ zone_id, name: "@", type: "A", ttl: 300, content: "192.0.2.1", proxied: true });
  expect(site.ttl).toBe(1);
  expect(stored.served("example.com", "A").rrdatas).toEqual([PROXY_ADDRESSES.A]);
});

test("Email Routing locks its records, and keeps other MX records out", async () => {
  const { records, stored, zone_id } = await openClient();
  const mx = { name: "example.com", type: "MX", ttl: 1, priority: 5, content: "route1.mx.cloudflare.net" };
  const { id } = stored.seed(mx, { read_only: true, email_routing: true });

  await expect(records.delete(id, { zone_id })).rejects.toMatchObject(refusal(400, 1046));
  await expect(records.create({ zone_id, ...mx, content: "mx.test" })).rejects.toMatchObject(refusal(400, 890190));
});

test("a token that only reads cannot write, and the 1,201st call blocks all for five minutes", async () => {
  const { api, clock, records, zone_id } = await openClient(TOKENS.read);
  await expect(records.create({ zone_id, ...txt('"x"') })).rejects.toMatchObject(refusal(403, 10000));

  api.calls.push(...Array(1198).fill(api.calls[0]));
  await clock.sleep(200_000);
  await records.list({ zone_id });
  await expect(records.list({ zone_id })).rejects.toMatchObject(refusal(429, 971));
  await clock.sleep(299_000);
  await expect(records.list({ zone_id })).rejects.toMatchObject(refusal(429, 971));
  await clock.sleep(1000);
  await records.list({ zone_id });
});
