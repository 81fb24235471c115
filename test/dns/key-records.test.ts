// DKIM key records as verifiers read them. The planner, the server's timer and mailauth must agree.
import { spawnSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { describe, expect, test } from "vitest";
import { checkRecord } from "../../dns/check/record.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { settingsFor } from "../config/example.ts";
import { DKIM, planFor, summary, World } from "./world.ts";

const { getPublicKey } = createRequire(import.meta.url)("mailauth/lib/tools");
const AT = "mailstead-1._domainkey.example.com TXT";
const KEY = DKIM.slice(DKIM.indexOf("p=") + 2);

const SPELLINGS = [
  ["p=KEY", true],
  ["v=DKIM1;k=rsa;p=KEY;", true],
  ["h=sha1:sha256; p=KEY; k=RSA", true],
  ["t=s; s=tlsrpt : email; n=made in March; p=KEY", true],
  ["v = DKIM1 ; s=*; x_1=y; p = KEY", true],
  ["v=dkim1; p=KEY", false],
  ["v=DKIM10; p=KEY", false],
  ["k=rsa; v=DKIM1; p=KEY", false],
  ["v=DKIM1; P=KEY", false],
  ["v=DKIM1 k=rsa; p=KEY", false],
  ["v=DKIM1; rsa; p=KEY", false],
  ["v=DKIM1;; p=KEY", false],
  ["v=DKIM1; p=KEY; p=KEY", false],
  ["v=DKIM1; k=ed25519; p=KEY", false],
  ["v=DKIM1; h=sha1; p=KEY", false],
  ["v=DKIM1; h=rsa-sha256; p=KEY", false],
  ["v=DKIM1; s=tlsrpt; p=KEY", false],
];

function serverTakes(record: string, key = KEY): boolean {
  const script = readFileSync("host/upkeep/templates/choose-keys.sh", "utf8");
  const definitions = script.slice(script.indexOf("\nname_servers()"), script.indexOf("\nchoose()"));
  const dig = `dig() { case $* in *NS) echo "b. 1 IN NS ns.b." ;; *) printf 'a.b. 1 IN TXT "%s"\\n' "$RECORD" ;; esac; }`;
  const env = { PATH: process.env.PATH, RECORD: record, KEY: key };
  return spawnSync("bash", ["-c", `${definitions}\n${dig}\nis_published a.b "$KEY"`], { env }).status === 0;
}

test.each(SPELLINGS)("%s verifies mail: %s", async (spelling, verifies) => {
  const record = spelling.replaceAll("KEY", KEY);
  const theirs = getPublicKey("DKIM", "a.b", 1024, async () => [[record]], { strict: true, hashAlgo: "sha256" });
  expect(await theirs.then(Boolean, () => false)).toBe(verifies);

  const world = new World();
  await world.upAndPaste();
  world.set({ [AT]: record });
  expect((await world.up()).values(AT)).toEqual([verifies ? record : DKIM]);
  const settings = settingsFor();
  const stateless = await planRecords(settings, { ...world.observed(settings), state: undefined });
  expect(summary(stateless.plan).record(AT)?.action).toBe(verifies ? "keep" : "change");
  expect(serverTakes(record)).toBe(verifies);
});

test("the server takes an Ed25519 key only with its k tag", () => {
  const key = Buffer.alloc(32, 0xfb).toString("base64");
  expect([`v=DKIM1; k=ed25519; p=${key}`, `v=DKIM1; p=${key}`].map((record) => serverTakes(record, key))).toEqual([
    true,
    false,
  ]);
});

test.each([
  [`${DKIM}; h=sha1`, "does not allow sha256"],
  [DKIM.replace("k=rsa", "k=ed25519"), "names another type of key"],
])("`check` says what is wrong with a record of the right key (%#)", async (record, reason) => {
  const world = new World();
  const planned = (await world.upAndPaste()).record(AT);
  const resolver = world.set({ [AT]: record }).resolver();
  const { message } = await checkRecord(planned, { resolver, of: async () => [{ label: "ns1", resolver }] });
  expect(message).toContain(reason);
});

test("an earlier stack's selector is not used again where SPF lists the server by its network", async () => {
  const plan = await planFor({
    "example.com TXT": "v=spf1 ip4:192.0.2.0/24 -all",
    "mailstead-2._domainkey.example.com TXT": DKIM,
  });
  expect(plan.record("mailstead-3._domainkey.example.com TXT")?.action).toBe("add");
});

// mailauth takes out all of Unicode's white space. RFC 6376 §3.2 allows only that of ASCII.
test("a no-break space spoils the record", async () => {
  const record = DKIM.replace("; p", ";\u00a0p");
  const world = new World();
  await world.upAndPaste();
  expect([(await world.set({ [AT]: record }).up()).values(AT), serverTakes(record)]).toEqual([[DKIM], false]);
});

describe("the record of a key that the owner brings", () => {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 1024 });
  const [usual, bare] = ["spki", "pkcs1"].map((type) => publicKey.export({ type, format: "der" }).toString("base64"));
  const dkim = { existing: { selector: "old", privateKey: privateKey.export({ type: "pkcs8", format: "pem" }) } };
  const OLD = "old._domainkey.example.com TXT";

  test.each([
    ["in RSA's bare form stays", `v=DKIM1; p=${bare}`, "keep"],
    ["for SHA-1 alone is mended", `v=DKIM1; h=sha1; p=${usual}`, "change"],
  ])("%s", async (_, record, action) => {
    const plan = await planFor({ [OLD]: record }, { dkim });
    expect([plan.record(OLD)?.action, plan.said("error")]).toEqual([action, ""]);
  });

  test("in test mode gets a warning", async () => {
    expect((await planFor({ [OLD]: `v=DKIM1; t=s:y; p=${usual}` }, { dkim })).said("warning")).toContain("has t=y");
  });
});
