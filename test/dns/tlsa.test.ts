import { expect, test } from "vitest";
import { checkPlan } from "../../dns/check/check.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { createResolver } from "../../dns/resolver/resolver.ts";
import { settingsFor } from "../config/example.ts";
import { answerFrom, serve } from "./name-server.ts";
import { summary, World } from "./world.ts";

const AT = "_25._tcp.mail.example.com TLSA";
const DIGEST = "ab".repeat(32);
const KEY = `3 1 1 ${DIGEST}`;
const SIGNED = { "example.com DS": `4711 13 2 ${DIGEST}` };
// With no policy to fetch, `check` opens no connection.
const RECEIVING = [{ name: "example.com", mail: "receive", catchAll: "ann@example.net", mtaSts: { mode: "none" } }];
const REFUSAL = "senders that check DANE will refuse to deliver to mail.example.com";

const levelsOf = ({ said }, text = REFUSAL) =>
  ["error", "warning", "note"].filter((level) => said(level).includes(text));

test.each([
  ["an old key", { ...SIGNED, [AT]: KEY }, ["error"]],
  [
    "an old key behind a CNAME",
    { ...SIGNED, "_25._tcp.mail.example.com CNAME": "d.example.com", "d.example.com TLSA": KEY },
    ["error"],
  ],
  ["an old key under a wildcard", { ...SIGNED, "*._tcp.mail.example.com TLSA": KEY }, ["error"]],
  ["an old key beside an authority", { ...SIGNED, [AT]: [KEY, `2 1 1 ${DIGEST}`] }, ["warning"]],
  ["an old key without DNSSEC", { [AT]: KEY }, ["warning"]],
  [
    "an old key in an unsigned zone below a signed one",
    { ...SIGNED, "mail.example.com SOA": "ns.test", [AT]: KEY },
    ["warning"],
  ],
  ["records that senders pass over", { ...SIGNED, [AT]: [`1 1 1 ${DIGEST}`, `3 1 9 ${DIGEST}`, "3 1 1 abcd"] }, []],
  ["another port's record", { ...SIGNED, "_443._tcp.mail.example.com TLSA": KEY }, []],
])("%s", async (_, records, levels) => {
  expect(levelsOf(await new World(records).up(RECEIVING))).toEqual(levels);
});

test("a server that only sends gets a note", async () => {
  expect(levelsOf(await new World({ ...SIGNED, [AT]: KEY }).up())).toEqual(["note"]);
});

test("for a server that is the MX already, `up` goes on and `check` fails, with answers from the wire", async () => {
  const world = new World(SIGNED);
  await world.settle(RECEIVING);
  const resolver = createResolver([await serve(answerFrom(world.set({ [AT]: KEY })))]);
  const settings = settingsFor(RECEIVING);
  const { plan } = await planRecords(settings, { ...world.observed(settings), resolver });
  expect(levelsOf(summary(plan))).toEqual(["warning"]);

  const checks = await checkPlan(plan, { resolver, of: async () => [{ label: "ns1", resolver }] });
  expect(checks.filter(({ message }) => message.includes(KEY))).toMatchObject([{ verdict: "failed" }]);
});
