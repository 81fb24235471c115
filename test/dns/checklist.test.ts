import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { bindChecklist } from "../../dns/checklist/bind.ts";
import { csvChecklist, jsonChecklist } from "../../dns/checklist/data.ts";
import { entriesOf, REGISTRARS } from "../../dns/checklist/entries.ts";
import { markdownChecklist } from "../../dns/checklist/markdown.ts";
import { textChecklist } from "../../dns/checklist/text.ts";
import { unquoteTxt } from "../../dns/rrdata.ts";
import { HOST } from "../config/example.ts";
import { DKIM, GOOGLE, planFor, World } from "./world.ts";

const { generic, route53 } = REGISTRARS;

test("the text says what to add, what to replace and what is right, then the PTR", async () => {
  const records = { ...GOOGLE, "mail.example.com A": HOST.ipv4, "10.2.0.192.in-addr.arpa PTR": "vps.test" };
  const settings = { mailHost: false, mtaSts: { mode: "none" }, tlsRpt: false, dmarc: { reportTo: "d@example.net" } };
  const { plan } = await planFor(records, settings, { hosts: [{ ...HOST, ipv6: false }] });
  await expect(textChecklist(plan).replace(DKIM, "v=DKIM1; k=rsa; p=…")).toMatchFileSnapshot("checklist.txt");
});

test("hosts are relative to the zone, and values are spelled for the registrar", async () => {
  const { plan } = await planFor({}, { name: "news.example.co.uk" });
  const key = (registrar) => entriesOf(plan.domains[0], registrar).find(({ name }) => name.includes("_domainkey"));
  expect(key(generic)).toMatchObject({ host: "mailstead-1._domainkey.news", value: DKIM });
  expect(key(route53)?.value).toBe(`"${DKIM.slice(0, 255)}" "${DKIM.slice(255)}"`);
  expect(textChecklist(plan)).toContain("Leave it unproxied");
});

const HOSTILE = ['=cmd|"x"!A1', "` ``` @team <b>\n# heading\u001b[2J", '"\n evil IN A 203.0.113.1 ;'];
const hostilePlan = async (value: string) =>
  (await planFor({ "mailstead-1._domainkey.example.com TXT": value, "example.com TXT": value })).plan;

test.each(HOSTILE)("%j from DNS stays text in every format", async (value) => {
  const plan = await hostilePlan(value);
  const { plan: harmless } = await planFor({ "mailstead-1._domainkey.example.com TXT": "x", "example.com TXT": "x" });
  for (const format of [textChecklist, markdownChecklist, bindChecklist]) {
    expect(format(plan, generic).split("\n")).toHaveLength(format(harmless, generic).split("\n").length);
    expect(format(plan, generic)).not.toContain("\u001b");
  }

  const outsideCode = markdownChecklist(plan, generic).replace(/(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/gs, "");
  expect(outsideCode).not.toMatch(/cmd|@team|<b>|evil/);
  const apex = bindChecklist(plan)
    .split("\n")
    .filter((line) => line.startsWith("example.com. "));
  expect(apex.map((line) => unquoteTxt(line.replace(/^.*? TXT /, "")))).toContain(value);
  expect(
    parse(csvChecklist(plan, generic))
      .flat()
      .filter((cell) => /^[=+@-]./.test(cell)),
  ).toEqual([]);
});

test("JSON and CSV hold the same entries", async () => {
  const { plan } = await planFor(GOOGLE);
  const fields = ({ status, type, host, value }) => [status, type, host, value];
  const rows = parse(csvChecklist(plan, generic), { columns: true });
  expect(rows.slice(0, -2).map(fields)).toEqual(
    JSON.parse(jsonChecklist(plan, generic)).domains[0].records.map(fields),
  );
  expect(rows.map(fields)).toContainEqual(["replace", "TXT", "@", expect.stringContaining("include:_spf.google.com")]);
  expect(fields(rows.at(-1))).toEqual(["add", "PTR", "2001:db8::10", "mail.example.com"]);
});

test("a subdomain's entries name the zone that their hosts start from", async () => {
  const { plan } = await new World(GOOGLE).up([{ name: "shop.example.com", mail: "none", site: { proxy: 3000 } }]);
  expect(textChecklist(plan)).toMatch(/Host: +shop\n.*\n +This one goes into the DNS of example.com\./);
});

test("a record in another zone names it, also once it is right", async () => {
  const consent = { "example.com._report._dmarc.example.net TXT": "v=DMARC1;" };
  const { plan } = await planFor(consent, { dmarc: { reportTo: "d@example.net" } });
  for (const format of [textChecklist, markdownChecklist]) {
    expect(format(plan, generic)).toMatch(/example\.com\._report\._dmarc.*\s+This one is in the DNS of example\.net\./);
  }
});
