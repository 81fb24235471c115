import { afterEach, expect, test, vi } from "vitest";
import { waiting } from "../../dns/plan/holds.ts";
import { leftToDo } from "../../dns/plan/outputs.ts";
import { warningBlock, warningsIn } from "../../stack/report/lines.ts";
import { laterLines, nextLines } from "../../stack/report/next.ts";
import { hasUnpasted, recordLines } from "../../stack/report/records.ts";

const record = (name: string, current: string[], values: string[], more = {}) => ({
  name,
  type: "TXT",
  action: current.length === 0 ? "add" : "change",
  current,
  values,
  wanted: values,
  zone: name,
  publisher: "manual",
  ...more,
});
const domain = (name: string, records: object[], more = {}) => ({ name, records, findings: [], ...more });
const planOf = (domains: object[], ptr: object[] = []) => ({ domains, ptr });
const oneRecord = (current: string[], values: string[], more = {}) =>
  planOf([domain("a.test", [record("a.test", current, values, more)])]);

afterEach(() => vi.unstubAllEnvs());

test("the values that go and come are listed, safe to print, and those that stay are not", () => {
  expect(recordLines(oneRecord(["token", "old\n\u001b[2J"], ["token", "new"]))).toEqual([
    "DNS records for you to paste afterwards",
    String.raw`  - TXT   a.test  old\u{a}\u{1b}[2J`,
    "  + TXT   a.test  new",
  ]);
});

test("a record that the last up asked for is not listed again, until its value changes", () => {
  const plan = oneRecord([], ["first"]);
  expect([recordLines(plan, leftToDo(plan)), hasUnpasted(plan, leftToDo(plan))]).toEqual([[], true]);
  expect(recordLines(oneRecord([], ["second"]), leftToDo(plan))).toContain("  + TXT   a.test  second");
  expect(recordLines(oneRecord([], ["first"], { publisher: "cloud-dns" }), leftToDo(plan))).toHaveLength(2);
});

test("a thousand domains are summed up, with what is replaced first, unless all is asked for", () => {
  const names = Array.from({ length: 1000 }, (_, index) => `d${index}.test`);
  const steps = [waiting("paste the MX", "`up` goes on")];
  const plan = planOf(
    names.map((name) => domain(name, [record(name, name === "d999.test" ? ["old"] : [], ["new"])], { waiting: steps })),
  );
  const lines = recordLines(plan);
  expect(lines.slice(1, 3)).toEqual([
    "  1000 record sets in 1000 domains: 999 to add and 1 to change. Among them:",
    "  - TXT   d999.test  old",
  ]);
  expect(lines.at(-1)).toMatch(/MAILSTEAD_SHOW=all.*mailstead plan/);
  expect(nextLines(plan, new Date())[1]).toContain("1000 records at the DNS host of d0.test, d1.test, d2.test and 997");
  for (const part of [lines, nextLines(plan, new Date()), laterLines(plan)]) expect(part.length).toBeLessThan(20);

  vi.stubEnv("MAILSTEAD_SHOW", "all");
  expect(recordLines(plan)).toHaveLength(1002);
});

test("a PTR is to be set only if it is wrong, and to be checked if it could not be read", () => {
  const next = (current: string[] | null) =>
    nextLines(planOf([], [{ address: "192.0.2.10", hostname: "mail.a.test", current }]), new Date()).join("\n");
  expect(next(["mail.a.test"])).toBe("");
  expect(next(["vps.b.test"])).toContain("Set the PTR of 192.0.2.10 to mail.a.test");
  expect(next(null)).toContain("Check that the PTR of 192.0.2.10 is mail.a.test");
});

test("the report of a pull request gets each warning of a block by itself", () => {
  const warnings = ["One.", "Two:\n  - a line of its own\n  and another"];
  expect(warningsIn(warningBlock(warnings))).toEqual(warnings);
  expect(warningsIn("A provider's:\n  - list")).toEqual(["A provider's:\n  - list"]);
});
