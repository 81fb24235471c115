// DMARC as receivers read it. mailauth is the second reader.
import * as fc from "fast-check";
import { dmarc } from "mailauth/lib/dmarc/index.js";
import { describe, expect, test } from "vitest";
import { planRecords } from "../../dns/plan/plan.ts";
import { createResolver } from "../../dns/resolver/resolver.ts";
import { settingsFor } from "../config/example.ts";
import { answerFrom, serve } from "./name-server.ts";
import { planFor, summary, World } from "./world.ts";

const AT = "_dmarc.example.com TXT";
const RUA = "rua=mailto:d@example.com";
const LEVELS = ["none", "quarantine", "reject"];

/** What mailauth would do with forged mail from the domain. */
async function treatment(world: World, domain: string) {
  const resolver = async (name, type) => {
    const { values } = await world.resolver().query(name, type);
    if (values.length === 0) throw Object.assign(new Error("no data"), { code: "ENODATA" });
    return values.map((value) => [value]);
  };
  return (await dmarc({ headerFrom: `a@${domain}`, resolver })).policy ?? "none";
}

describe("a record that receivers do not act on", () => {
  const FLAWED = [
    ["v=dmarc1; p=none", "does not start with exactly", "v=DMARC1; p=reject"],
    ["v=DMARC1 p=reject", "does not start with exactly", "v=DMARC1; p=reject"],
    [`v=DMARC1, p=reject, ${RUA}`, "does not start with exactly", `v=DMARC1; p=reject; ${RUA}`],
    ["p=reject; v=DMARC1", "does not start with exactly", "v=DMARC1; p=reject"],
    ["v=DMARC; p=reject", "does not start with exactly", "v=DMARC1; p=reject"],
    ["DMARC1; p=reject", "does not start with exactly", "v=DMARC1; p=reject"],
    ["v=DMARC1\\; p=reject\\; fo=1", "does not start with exactly", "v=DMARC1; p=reject; fo=1"],
    ["“v=DMARC1; p=reject”", "does not start with exactly", "v=DMARC1; p=reject"],
    ['_dmarc IN TXT "v=DMARC1; p=reject"', "does not start with exactly", "v=DMARC1; p=reject"],
    [`v=DMARC1; p=reject ${RUA}`, "which is no policy", `v=DMARC1; p=reject; ${RUA}`],
    ["v=DMARC1; p=reject; sp=rejected", "sp=rejected, which is no policy", "v=DMARC1; p=reject"],
    ["v=DMARC1; p=reject; np=", "np=, which is no policy", "v=DMARC1; p=reject"],
    [`v=DMARC1; p=reject; ${RUA}; rua=e@example.com`, "rua twice", `v=DMARC1; p=reject; ${RUA},mailto:e@example.com`],
    [
      `v=dmarc1; p=reject; ${RUA}; mailto:e=f@example.com`,
      "does not start",
      `v=DMARC1; p=reject; ${RUA},mailto:e=f@example.com`,
    ],
    ["v=DMARC1;\u00a0p=reject", "an invisible character", "v=DMARC1; p=reject"],
    ["v=DMARC1; p=reject; \u200bsp=none", "an invisible character", "v=DMARC1; p=reject; sp=none"],
    ["v=DMARC1; p=none; p=none", "the tag p twice", "v=DMARC1; p=reject"],
    [`v=DMARC1; sp=reject; ${RUA}`, "has no p tag", `v=DMARC1; p=reject; sp=reject; ${RUA}`],
  ];

  test.each(FLAWED)("%s is reported and left alone, or mended to a stated policy", async (record, flaw, mended) => {
    const left = await planFor({ [AT]: record });
    expect([left.record(AT), left.said("error")]).toEqual([undefined, ""]);
    expect(left.said("warning")).toContain(flaw);
    expect((await planFor({ [AT]: record }, { dmarc: { reportTo: "r@example.com" } })).said("error")).toContain(flaw);

    const world = new World({ [AT]: [record, "token"] });
    const strict = [{ name: "example.com", dmarc: { policy: "reject" } }];
    expect((await world.upAndPaste(strict)).values(AT)).toEqual([mended, "token"]);
    expect(await treatment(world, "example.com")).toBe("reject");
    expect((await world.up(strict)).changes).toEqual([]);
    expect((await world.up()).changes).toEqual([]);
    await world.settle([{ name: "example.com", mail: "none" }]);
    expect(world.snapshot()[AT]).toEqual([record, "token"].sort());
  });

  test("the report says what to enter", async () => {
    expect((await planFor({ [AT]: "v=DMARC1 p=reject rua=d@example.com" })).said("warning")).toContain(
      `If you mean "v=DMARC1; p=reject; ${RUA}"`,
    );
  });

  test("beside a valid one it is no second record", async () => {
    const plan = await planFor({ [AT]: ["v=dmarc1; p=none", "v=DMARC1; p=reject"] }, { dmarc: { policy: "reject" } });
    expect([plan.record(AT)?.action, plan.said("error")]).toEqual(["keep", ""]);
    expect(plan.said("warning")).toContain('The one in force is "v=DMARC1; p=reject"');
  });

  test("behind a CNAME it is reported with the target", async () => {
    const plan = await planFor({ "_dmarc.example.com CNAME": "c.test", "c.test TXT": "v=dmarc1; p=reject" });
    expect(plan.said("warning")).toMatch(/may discard it.* at c\.test/);
  });

  test("one that turns up under a running stack stops no run", async () => {
    const world = new World({ [AT]: `v=DMARC1; p=reject; ${RUA}` });
    const domains = [{ name: "example.com", dmarc: { reportTo: "d@example.com" } }];
    await world.upAndPaste(domains);
    const plan = await world.set({ [AT]: `v=dmarc1; p=reject; ${RUA}` }).up(domains);
    expect([plan.said("error"), plan.said("warning")]).toEqual(["", expect.stringContaining("may discard it")]);
  });

  test("one that the stack has edited stops no run, and is not put in force unasked", async () => {
    const edited = "v=dmarc1; p=reject; rua=mailto:r@example.com";
    const world = new World({ [AT]: edited });
    const set = { domain: "example.com", name: "_dmarc.example.com", type: "TXT", purpose: "dmarc" };
    world.claims = [{ ...set, written: [edited], displaced: ['"v=dmarc1; p=reject"'] }];
    for (const _run of [1, 2]) {
      const plan = await world.upAndPaste([{ name: "example.com", dmarc: { reportTo: "r@example.com" } }]);
      expect(plan.values(AT)).toEqual([edited]);
      expect(plan.said("warning")).toContain("may discard it");
    }
  });

  test.each([
    "sp:none",
    "adkim=strict",
    "pct=half",
    "pct=101",
    "t=yes",
    "fo=2",
    "rua=d@example.com",
    "ruf=mailto:nobody",
  ])("%s alone is ignored, and reported", async (part) => {
    const plan = await planFor({ [AT]: `v=DMARC1; p=reject; ${part}` });
    expect([plan.record(AT)?.action, plan.said("note").includes("not applied")]).toEqual(["keep", false]);
    expect(plan.said("warning")).toContain(`Receivers ignore "${part}"`);
  });

  test("a policy is kept without a warning only if mailauth applies it", async () => {
    const start = fc.constantFrom("v=DMARC1", "v=DMARC1", "V = DMARC1", "v=dmarc1", "v=DMARC2", "v=DMARC1.");
    const rest = fc.subarray(["sp=none", "sp=NONE ", "np=never", "adkim=s", RUA, "constructor=y", "p=none", "pct=100"]);
    const policy = fc.constantFrom("p=reject", "p = Reject", "p=reject.", "p:reject");
    const separator = fc.constantFrom("; ", ";", " ;\t", " ", ", ");
    const records = fc.tuple(start, policy, rest, separator).map(([v, p, tags, by]) => [v, p, ...tags].join(by));
    const property = fc.asyncProperty(records, async (record) => {
      const world = new World({ [AT]: record });
      const isApplied = (await treatment(world, "example.com")) === "reject";
      // mailauth lets the last of two equal tags win, where RFC 6376 §3.2 makes the record invalid.
      const isAmbiguous = record.includes("sp=none") && record.includes("sp=NONE");
      expect((await world.up()).said("warning") === "").toBe(isApplied && !isAmbiguous);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe("a setting that changes no result changes no record", () => {
  test.each([
    ["v=DMARC1;p=reject;", { subdomainPolicy: "reject" }],
    ["v=DMARC1;p=reject;", { dkimAlignment: "relaxed", spfAlignment: "relaxed" }],
    [
      "v=DMARC1; p=none; rua=mailto:b@example.com!10m , MAILTO:a%40Example.com",
      { reportTo: ["a@example.com", "b@example.com"] },
    ],
  ])("%s with %j", async (record, dmarc) => {
    expect((await planFor({ [AT]: record }, { dmarc })).record(AT)?.action).toBe("keep");
  });
});

describe("inheritance", () => {
  const DEEP = "a.b.example.com";
  const OWN = `_dmarc.${DEEP} TXT`;
  const MIDDLE = "_dmarc.b.example.com TXT";
  const reporting = { name: DEEP, dmarc: { reportTo: `d@${DEEP}` } };

  test.each([
    [{ [AT]: "v=DMARC1; p=reject", [MIDDLE]: "v=DMARC1; p=none" }, "p=reject"],
    [{ [AT]: "v=DMARC1; p=none", [MIDDLE]: "v=DMARC1; p=reject" }, "p=none"],
    [{ [AT]: "v=DMARC1; p=none", [MIDDLE]: "v=DMARC1; p=reject; psd=n" }, "p=reject"],
    // Receivers that follow RFC 7489 know no psd, and reject this domain's failing mail today.
    [{ [AT]: "v=DMARC1; p=reject", [MIDDLE]: "v=DMARC1; p=none; psd=n" }, "p=reject"],
    [{ "_dmarc.com TXT": "v=DMARC1; p=quarantine; psd=y; rua=mailto:registry@nic.test" }, "p=quarantine"],
    [{ [AT]: "v=DMARC1; p=reject; sp=bad" }, "p=none"],
    [{ "*.example.com TXT": "v=DMARC1; p=reject" }, "p=reject"],
  ])("under %j a record that only adds reports has %s", async (records, policy) => {
    const plan = await new World(records).up([reporting]);
    expect(plan.values(OWN)).toEqual([`v=DMARC1; ${policy}; rua=mailto:d@${DEEP}`]);
  });

  test.each([
    [{ "_dmarc.com TXT": "v=DMARC1; p=reject; psd=y" }, "com"],
    [{ "example.com A": "203.0.113.5", "*.example.com TXT": "v=DMARC1; p=reject" }, "*.example.com"],
  ])("under %j a registered domain gets no p=none", async (records, from) => {
    const plan = await planFor(records);
    expect(plan.record(AT)).toBeUndefined();
    expect(plan.said("note")).toContain(`inherits from ${from}.`);
  });

  test("a stated policy does not take over the parent's trial", async () => {
    const world = new World({ [AT]: "v=DMARC1; p=reject; pct=5; t=y" });
    const plan = await world.upAndPaste([{ name: DEEP, dmarc: { policy: "reject" } }]);
    expect(plan.values(OWN)).toEqual(["v=DMARC1; p=reject"]);
    expect((await world.up([{ name: DEEP }])).changes).toEqual([]);
  });

  test("a copy follows a parent that tightens, and not one that loosens", async () => {
    const world = new World({ [AT]: "v=DMARC1; p=none" });
    await world.upAndPaste([reporting]);
    await world.set({ [AT]: "v=DMARC1; p=reject" }).upAndPaste([reporting]);
    expect(await treatment(world, DEEP)).toBe("reject");
    await world.set({ [AT]: "v=DMARC1; p=none" }).upAndPaste([reporting]);
    expect(await treatment(world, DEEP)).toBe("reject");
  });

  test("no answer for a public suffix stops the plan", async () => {
    const world = new World();
    world.failing.add("_dmarc.com TXT");
    expect((await world.up()).said("error")).toContain("no answer for TXT _dmarc.com");
  });

  test("in any tree, no domain of the stack is treated more mildly afterwards, and a second run has nothing to do", {
    timeout: 120_000,
  }, async () => {
    const tags = fc.tuple(
      fc.constantFrom(...LEVELS.map((level) => `; p=${level}`)),
      fc.constantFrom("", "", "; sp=none", "; sp=reject", "; sp=bad"),
      fc.constantFrom("", "", "; psd=n", "; psd=y"),
      fc.constantFrom("", "", "", "; t=y"),
    );
    const record = fc.oneof(
      fc.constant([]),
      tags.map((parts) => [`v=DMARC1${parts.join("")}`]),
    );
    const names = ["com", "example.com", "b.example.com", DEEP];
    const tree = fc.record(Object.fromEntries(names.map((name) => [`_dmarc.${name} TXT`, record])));
    const stack = fc.tuple(fc.subarray(names.slice(1), { minLength: 1 }), fc.subarray(names));

    const property = fc.asyncProperty(tree, stack, async (records, [chosen, withReports]) => {
      const world = new World(records);
      const isFlawed = (name) => records[`_dmarc.${name} TXT`].join().includes("bad");
      const dmarcOf = (name) => (withReports.includes(name) && !isFlawed(name) ? { reportTo: "d@example.net" } : {});
      const domains = chosen.map((name) => ({ name, dmarc: dmarcOf(name) }));
      const levels = () => Promise.all(chosen.map(async (name) => LEVELS.indexOf(await treatment(world, name))));

      const before = await levels();
      await world.upAndPaste(domains);
      expect((await levels()).filter((level, index) => level < before[index])).toEqual([]);
      expect((await world.up(domains)).changes).toEqual([]);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe("consent to reports", () => {
  const CONSENT = "example.com._report._dmarc.example.net TXT";
  const abroad = { dmarc: { reportTo: "d@example.net" } };

  test.each([
    [[], ["v=DMARC1;"], "add"],
    [["v=DMARC1"], ["v=DMARC1"], "keep"],
    [["v=DMARC1", "v=DMARC1;"], ["v=DMARC1", "v=DMARC1;"], "keep"],
    [["v=dmarc1"], ["v=DMARC1;", "v=dmarc1"], "change"],
  ])("%j becomes %j", async (before, values, action) => {
    const plan = await planFor({ [CONSENT]: before }, abroad);
    expect([plan.record(CONSENT), plan.said("error")]).toMatchObject([{ values, action }, ""]);
  });

  test("one that the stack asked for without the semicolon stays, and stays the stack's", async () => {
    const world = new World({ [CONSENT]: "v=DMARC1" });
    const set = { domain: "example.com", name: CONSENT.split(" ")[0], type: "TXT", purpose: "dmarc-consent" };
    world.claims = [{ ...set, written: ["v=DMARC1"], displaced: [] }];
    expect((await world.upAndPaste([{ name: "example.com", ...abroad }])).record(CONSENT)?.action).toBe("keep");
    expect((await world.up()).record(CONSENT)?.action).toBe("remove");
  });

  test.each(["mailto:d%40example.net", "mailto:d@example.net?subject=dmarc", "mailto:d@EXAMPLE.net.!5m"])(
    "is planned for %s",
    async (uri) => {
      expect((await planFor({ [AT]: `v=DMARC1; p=none; ruf=${uri}` })).record(CONSENT)?.action).toBe("add");
    },
  );

  test("a parent with no DMARC record is another party to the tree walk", async () => {
    const name = "news.example.com._report._dmarc.example.com TXT";
    const news = { name: "news.example.com", dmarc: { reportTo: "d@example.com" } };
    expect((await planFor({}, news)).record(name)?.action).toBe("add");
    expect((await planFor({ [AT]: "v=DMARC1; p=none" }, news)).record(name)).toBeUndefined();
  });
});

test("a token that mentions DMARC is no attempt at a record", async () => {
  expect((await planFor({ [AT]: "dmarc-verification=abc" })).record(AT)?.action).toBe("change");
});

test("name servers that have only the owner's zone are enough to plan from", async () => {
  const REFUSED = 5;
  const inZone = answerFrom(new World());
  const server = await serve((question) =>
    question.name.endsWith("example.com") ? inZone(question) : { flags: REFUSED },
  );
  const settings = settingsFor();
  const { plan } = await planRecords(settings, {
    ...new World().observed(settings),
    resolver: createResolver([server]),
  });
  expect([summary(plan).said("error"), summary(plan).record(AT)?.action]).toEqual(["", "add"]);
});
