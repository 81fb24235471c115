// The MTA-STS and TLS-RPT records, which share a grammar.
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import * as fc from "fast-check";
import { resolvePolicy } from "mailauth/lib/mta-sts.js";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { checkMtaSts } from "../../dns/check/receiver.ts";
import { GOOGLE, planFor, World } from "./world.ts";

describe("MTA-STS", () => {
  const ID = "_mta-sts.example.com TXT";

  test.each([
    ["v=stsv1; id=1", "does not start with exactly"],
    ["v = STSv1; id=1", "does not start with exactly"],
    ["v=STSv1 id=1", "does not start with exactly"],
    ["v=STSv1; ID=1", "has no id="],
    ["v=STSv1; id=2026-03-01", "not 1 to 32 letters and digits"],
    [`v=STSv1; id=${"1".repeat(33)}`, "not 1 to 32 letters and digits"],
    ["v=STSv1; id=1; note=two words", 'malformed field "note=two words"'],
  ])("%s is reported and left alone, or replaced if a mode is stated", async (record, flaw) => {
    const left = await planFor({ ...GOOGLE, [ID]: record });
    expect([left.record(ID), left.policy]).toEqual([undefined, null]);
    expect(left.said("warning")).toContain(flaw);

    const replaced = await planFor({ ...GOOGLE, [ID]: record }, { mtaSts: { mode: "enforce" } });
    expect(replaced.values(ID)).toEqual([expect.stringMatching(/^v=STSv1; id=\w{20,}$/)]);
  });

  test("our own id, pasted in lower case, is asked for again", async () => {
    const world = new World(GOOGLE);
    const [id] = (await world.upAndPaste()).values(ID);
    const plan = await world.set({ [ID]: id.toLowerCase() }).up();
    expect([plan.values(ID), plan.said("error")]).toEqual([[id], ""]);
  });

  test("a record is taken for a working one exactly if mailauth's strict reader finds its id", async () => {
    const field = fc.constantFrom(
      "id=a1",
      "id=a1",
      "id=a_1",
      "id =a1",
      "Id=a1",
      "id=",
      "x=y",
      "x=y=z",
      "-x=y",
      "x",
      "",
    );
    const records = fc
      .tuple(
        fc.constantFrom("v=STSv1", "v=STSv1", "v=STSv1", "V=STSv1", " v=STSv1", "v=STSv11"),
        fc.array(field, { maxLength: 3 }),
        fc.constantFrom(";", "; ", " \t; ", " "),
        fc.constantFrom("", "", ";", "; ", " "),
      )
      .map(([version, fields, separator, end]) => [version, ...fields].join(separator) + end);
    const property = fc.asyncProperty(records, async (record) => {
      const id = await resolvePolicy("example.com", { strict: true, resolver: async () => [[record]] });
      expect((await planFor({ ...GOOGLE, [ID]: record })).said("note").includes("keeps its own")).toBe(id !== false);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe("the owner's own MTA-STS policy", () => {
  const POLICY = "version: STSv1\nmode: enforce\nmx: *.google.com\nmax_age: 86400\n";

  test.each([
    [POLICY, "text/plain; charset=utf-8", "ok"],
    [POLICY, "text/html", "warning"],
    [POLICY.replace("mode: enforce", "Mode: Enforce"), "text/plain", "warning"],
    [POLICY.replace("86400", "1e5"), "text/plain", "warning"],
    [POLICY.replace(".com", ".com."), "text/plain", "warning"],
  ])("%j as %s is %s for `check`", async (body, type, verdict) => {
    const server = http.createServer((_, response) => response.setHeader("content-type", type).end(body));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const { port } = server.address();
    const request = vi
      .spyOn(https, "request")
      .mockImplementation(({ path }, onResponse) =>
        http.request({ host: "127.0.0.1", port, path, agent: false }, onResponse),
      );
    onTestFinished(() => {
      request.mockRestore();
      server.close();
    });

    const records = { "_mta-sts.example.com TXT": "v=STSv1; id=1", "mta-sts.example.com A": "127.0.0.1" };
    const resolver = new World({ ...GOOGLE, ...records }).resolver();
    expect(await checkMtaSts({ name: "example.com", mtaStsPolicy: null }, resolver)).toMatchObject({ verdict });
  });
});

describe("TLS-RPT", () => {
  const NAME = "_smtp._tls.example.com TXT";
  const STATED = "v=TLSRPTv1; rua=mailto:t@example.com";

  test.each([
    ["v=tlsrptv1; rua=mailto:a@example.com", "does not start with exactly"],
    ["v=TLSRPTv1 rua=mailto:a@example.com", "does not start with exactly"],
    ["v=TLSRPTv1;", "has no rua="],
    ["v=TLSRPTv1; RUA=mailto:t@example.com", "has no rua="],
    ["v=TLSRPTv1; rua=a@example.com", "which is no URI"],
    ["v=TLSRPTv1; rua=mailto:a@example.com!10m", "which is no URI"],
    ["v=TLSRPTv1; rua=http://example.com/reports", "no mailto: or https: address"],
    ["v=TLSRPTv1; rua=mailto:a@example.com; note=two words", "malformed field"],
  ])("%s is reported and left alone, or mended to a stated address", async (record, flaw) => {
    const left = await planFor({ [NAME]: record });
    expect(left.record(NAME)).toBeUndefined();
    expect(left.said("warning")).toContain(flaw);

    const world = new World({ [NAME]: record });
    const stated = [{ name: "example.com", tlsRpt: { reportTo: "t@example.com" } }];
    expect((await world.upAndPaste(stated)).values(NAME)).toEqual([STATED]);
    expect((await world.up(stated)).changes).toEqual([]);
  });

  test("the same addresses in another order and spelling are kept", async () => {
    const records = { [NAME]: "v=TLSRPTv1;rua=mailto:b@example.com , mailto:a@EXAMPLE.com;" };
    const plan = await planFor(records, { tlsRpt: { reportTo: ["a@example.com", "b@example.com"] } });
    expect(plan.record(NAME)?.action).toBe("keep");
  });
});
