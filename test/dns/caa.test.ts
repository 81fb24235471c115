import { expect, test } from "vitest";
import { createResolver } from "../../dns/resolver/resolver.ts";
import { unquoteTxt } from "../../dns/rrdata.ts";
import { answerFrom, serve } from "./name-server.ts";
import { planFor, World } from "./world.ts";

const issue = (value: string) => `0 issue ${JSON.stringify(value)}`;
const warningFor = async (records: object, more = {}) => (await planFor(records, {}, more)).said("warning");

test.each([
  [[issue("letsencrypt.org")]],
  [[issue(" letsencrypt.org ; ")]],
  [["0 ISSUE letsencrypt.org"]],
  [[issue("sectigo.com")]],
  [[issue("digicert.com"), issue("letsencrypt.org; validationmethods=dns-01,tls-alpn-01; other = x")]],
  [[issue("letsencrypt.org; accounturi=https://ca.test/1"), issue("letsencrypt.org")]],
  [['0 issuewild ";"', '128 iodef "mailto:a@example.com"', '64 future "x"']],
])("%j permits a certificate", async (values) => {
  expect(await warningFor({ "example.com CAA": values })).toBe("");
});

test.each([
  [
    [issue("digicert.com"), '0 issuewild "letsencrypt.org"'],
    'Add the CAA record 0 issue "letsencrypt.org" at example.com',
  ],
  [[issue(";")], "shuts out letsencrypt.org"],
  [[issue("letsencrypt.org"), '128 future "x"'], 'Delete "128 future "x"", or set its flags to 0'],
  [[issue("letsencrypt.org"), '1 future "x"'], "critical property"],
  [[issue("letsencrypt.org"), '128 contactemail "a@example.com"'], "critical property"],
  [[issue("letsencrypt.org.")], "malformed"],
  [[issue('"letsencrypt.org"')], "malformed"],
  [[issue("letsencrypt.org sectigo.com")], "malformed"],
  [[issue("letsencrypt.org; http-01")], "malformed"],
  [[issue("letsencrypt.org; validationmethods=http-01;")], "malformed"],
  [[issue("letsencrypt.org; validationmethods=dns-01")], "does not allow validation by http-01"],
  [[issue("letsencrypt.org; validationmethods=HTTP-01")], "does not allow validation by http-01"],
  [[issue("letsencrypt.org; validationmethods=http-01; validationmethods=http-01")], "does not allow validation"],
  [[issue("letsencrypt.org; accounturi=https://ca.test/1")], "allows only the ACME account"],
])("%j does not: %s", async (values, reason) => {
  expect(await warningFor({ "example.com CAA": values })).toContain(reason);
});

test("capitals in the authority's name are noted", async () => {
  const plan = await planFor({ "example.com CAA": issue("LetsEncrypt.org") });
  expect([plan.said("warning"), plan.said("note")]).toEqual(["", expect.stringContaining("capitals")]);
});

test("the nearest records decide, up to the top-level domain", async () => {
  const shut = { "com CAA": issue(";") };
  expect(await warningFor(shut)).toContain("CAA at com ");
  expect(await warningFor({ ...shut, "example.com CAA": '0 iodef "mailto:a@example.com"' })).toBe("");
});

test("a CNAME's target counts, and the target's parents do not", async () => {
  const alias = { "mail.example.com CNAME": "vps.example.net", "vps.example.net A": "192.0.2.10" };
  expect(await warningFor({ ...alias, "vps.example.net CAA": issue(";") })).toContain("CAA at mail.example.com");
  expect(await warningFor({ ...alias, "example.net CAA": issue(";") })).not.toContain("CAA");
});

test("quotes that were pasted into a value are still there after the wire", async () => {
  const server = await serve(answerFrom(new World({ "example.com CAA": issue('"letsencrypt.org"') })));
  const { values } = await createResolver([server]).query("example.com", "CAA");
  expect(values.map((value) => unquoteTxt(value.replace("0 issue ", "")))).toEqual(['"letsencrypt.org"']);
});
