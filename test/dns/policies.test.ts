// DMARC, MTA-STS and TLS-RPT.
import { describe, expect, test } from "vitest";
import { GOOGLE, planFor, World } from "./world.ts";

describe("DMARC", () => {
  const DMARC = "_dmarc.example.com TXT";
  const THEIRS = "v=DMARC1;p=quarantine;rua=mailto:d@example.com;fo=1;";

  test.each([
    [[], {}, "v=DMARC1; p=none; rua=mailto:ops@example.com"],
    [
      [],
      { policy: "reject", dkimAlignment: "strict", reportTo: "d@example.com" },
      "v=DMARC1; p=reject; adkim=s; rua=mailto:d@example.com",
    ],
    [[THEIRS], {}, THEIRS],
    [[THEIRS], { policy: "quarantine" }, THEIRS],
    [[THEIRS], { policy: "reject" }, "v=DMARC1; p=reject; rua=mailto:d@example.com; fo=1"],
    [["v=DMARC1; rua=mailto:d@example.com"], { policy: "none" }, "v=DMARC1; p=none; rua=mailto:d@example.com"],
  ])("%j with %j becomes %s", async (before, dmarc, after) => {
    expect((await planFor({ [DMARC]: before }, { dmarc })).values(DMARC)).toEqual([after]);
  });

  test("a weaker policy is announced, and deleting the setting keeps the strong one", async () => {
    expect((await planFor({ [DMARC]: THEIRS }, { dmarc: { policy: "none" } })).said("warning")).toContain(
      "from p=quarantine to p=none",
    );
    const world = new World(GOOGLE);
    await world.upAndPaste([{ name: "example.com", dmarc: { policy: "reject", spfAlignment: "strict" } }]);
    expect((await world.up()).changes).toEqual([]);
  });

  test("behind a CNAME it is kept, and cannot be changed", async () => {
    const records = { "_dmarc.example.com CNAME": "c.dmarc.test", "c.dmarc.test TXT": "v=DMARC1; p=reject" };
    for (const dmarc of [{}, { policy: "reject" }]) {
      const plan = await planFor(records, { dmarc });
      expect([plan.record(DMARC), plan.record("_dmarc.example.com CNAME")?.action, plan.said("error")]).toEqual([
        undefined,
        "keep",
        "",
      ]);
    }
    expect((await planFor(records, { dmarc: { policy: "none" } })).said("error")).toContain(
      'is a CNAME to "c.dmarc.test"',
    );
  });

  test("a subdomain keeps what it inherits, and its own record starts from that", async () => {
    const records = { [DMARC]: "v=DMARC1; p=none; sp=reject; adkim=s" };
    const own = "_dmarc.news.example.com TXT";
    expect((await planFor(records, { name: "news.example.com" })).record(own)).toBeUndefined();
    const stated = await planFor(records, { name: "news.example.com", dmarc: { policy: "quarantine" } });
    expect(stated.values(own)).toEqual(["v=DMARC1; p=quarantine; sp=reject; adkim=s"]);
    expect(stated.said("warning")).toContain("from p=reject to p=quarantine");

    const both = await new World().up([
      { name: "news.example.com" },
      { name: "example.com", dmarc: { policy: "reject" } },
    ]);
    expect(both.record(own)).toBeUndefined();
  });

  test("two records are left alone, and stop a plan that would change them", async () => {
    const records = { [DMARC]: [THEIRS, "v=DMARC1; p=none"] };
    expect((await planFor(records)).said("warning")).toContain("2 DMARC1 records");
    expect((await planFor(records, { dmarc: { policy: "reject" } })).said("error")).toContain("2 DMARC1 records");
  });

  test("reports to another domain get their consent record", async () => {
    const consents = async (records, reportTo) =>
      (await planFor(records, { dmarc: { reportTo } })).records.filter(({ purpose }) => purpose === "dmarc-consent");
    expect(await consents({}, "d@example.net")).toMatchObject([
      { name: "example.com._report._dmarc.example.net", values: ["v=DMARC1;"], zone: "example.net", action: "add" },
    ]);
    expect(await consents({}, "d@reports.example.com")).toEqual([]);
    expect(await consents({ "*._report._dmarc.example.net TXT": "v=DMARC1;" }, "d@example.net")).toEqual([]);
  });
});

describe("MTA-STS", () => {
  const ID = "_mta-sts.example.com TXT";
  const THEIRS = { ...GOOGLE, [ID]: "v=STSv1; id=2019", "mta-sts.example.com A": "203.0.113.5" };

  test("the policy lists every real MX and not our host", async () => {
    const plan = await planFor({ "example.com MX": ["5 b.example.net", "1 a.example.net", "9 a.example.net"] });
    expect(plan.policy).toBe(
      "version: STSv1\r\nmode: testing\r\nmx: a.example.net\r\nmx: b.example.net\r\nmax_age: 604800\r\n",
    );
  });

  test("the id changes with the policy, and only then", async () => {
    const id = async (mx, mtaSts = {}) => (await planFor({ "example.com MX": mx }, { mtaSts })).values(ID)?.[0];
    const first = await id(["1 a.test", "2 b.test"]);
    expect(first).toMatch(/^v=STSv1; id=[a-z0-9]{1,32}$/);
    expect(await id(["9 a.test", "2 b.test"])).toBe(first);
    expect(await id(["1 a.test"])).not.toBe(first);
    expect(await id(["1 a.test", "2 b.test"], { mode: "enforce" })).not.toBe(first);
  });

  test.each([[[]], [["0 ."]], [["1 a.test", "2 bad\r\nmode:none.test"]]])(
    "with MX %j there is no policy",
    async (mx) => {
      const plan = await planFor({ "example.com MX": mx }, { mtaSts: { mode: "enforce" } });
      expect([plan.policy, plan.record(ID), plan.record("mta-sts.example.com A")]).toEqual([
        null,
        undefined,
        undefined,
      ]);
      expect(plan.said("warning")).toContain("gets no MTA-STS policy");
    },
  );

  test.each([
    THEIRS,
    {
      ...GOOGLE,
      "_mta-sts.example.com CNAME": "x.sts.test",
      "x.sts.test TXT": "v=STSv1; id=1",
      "mta-sts.example.com CNAME": "sts.test",
    },
  ])("an existing set-up is kept", async (records) => {
    const plan = await planFor(records);
    expect([plan.policy, plan.said("error"), plan.changes.filter((change) => change.includes("mta-sts"))]).toEqual([
      null,
      "",
      [],
    ]);
  });

  test("replacing one takes a mode and a takeover, and warns unless it enforces", async () => {
    expect((await planFor(THEIRS, { mtaSts: { mode: "enforce" } })).said("error")).toContain("takeOver");
    const plan = await planFor(THEIRS, { mtaSts: { mode: "testing" }, takeOver: "mta-sts.example.com" });
    expect([plan.said("error"), plan.record(ID)?.action]).toEqual(["", "change"]);
    expect(plan.said("warning")).toContain("weakened");
  });

  test("ours keeps its mode, follows the MX, and is withdrawn by serving none", async () => {
    const world = new World(GOOGLE);
    await world.upAndPaste([{ name: "example.com", mtaSts: { mode: "enforce" } }]);
    world.set({ "example.com MX": "1 new.test" });
    expect((await world.upAndPaste()).policy).toContain("mode: enforce\r\nmx: new.test\r\n");

    const off = [{ name: "example.com", mtaSts: { mode: "none" } }];
    expect((await world.upAndPaste(off)).said("warning")).toContain("weakened from enforce to none");
    expect((await world.up(off)).policy).toBe("version: STSv1\r\nmode: none\r\nmax_age: 604800\r\n");
    expect((await new World(GOOGLE).up(off)).policy).toBeNull();
  });
});

describe("TLS-RPT", () => {
  const NAME = "_smtp._tls.example.com TXT";
  const THEIRS = "v=TLSRPTv1;rua=https://reports.example.net/";

  test.each([
    [{}, {}, ["v=TLSRPTv1; rua=mailto:ops@example.com"]],
    [{ [NAME]: THEIRS }, {}, [THEIRS]],
    [{ [NAME]: THEIRS }, { reportTo: "t@example.com" }, ["v=TLSRPTv1; rua=mailto:t@example.com"]],
    [{ "_smtp._tls.example.com CNAME": "x.test", "x.test TXT": THEIRS }, {}, undefined],
    [{ "example.com MX": "0 ." }, {}, undefined],
    [{}, false, undefined],
  ])("%j with %j becomes %j", async (records, tlsRpt, values) => {
    const plan = await planFor(records, { tlsRpt });
    expect([plan.values(NAME), plan.said("error")]).toEqual([values, ""]);
  });
});
