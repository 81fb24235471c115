// The planner and the real resource against DNS hosts in memory. test/scenarios/dns-hosts.test.ts has the real engine.
import { describe, expect, test } from "vitest";
import { ExplainedError } from "../../config/messages.ts";
import { SetChanged, ZoneGone } from "../../dns/hosts/adapter.ts";
import { undoSet } from "../../dns/hosts/record-set.ts";
import { HOST_NAMES } from "../../dns/hosts/registry.ts";
import { isSpf } from "../../dns/spf/record.ts";
import { HostedWorld } from "./hosted-world.ts";
import { DKIM, GOOGLE, OURS } from "./world.ts";

const APEX = "example.com TXT";
const TOKEN = "google-site-verification=abc";
const MERGED = `v=spf1 ${OURS} include:_spf.google.com ~all`;
const at = (dns: string, more = {}) => [{ name: "example.com", dns, ...more }];
/** Keeps the host's own names in the zone. */
const SILENT = { mail: "none" };

const spfCounts = (world: HostedWorld) => new Set(world.apexHistory.slice(2).map((set) => set.filter(isSpf).length));

/** Has a host's calls of one kind go through `instead`, and returns the way to end that. */
function intercept(world: HostedWorld, method: string, instead: (real, ...args) => Promise<unknown>) {
  const api = world.apis.get(world.live);
  const real = api[method];
  api[method] = (...args) => instead(() => real(...args), ...args);
  return () => Object.assign(api, { [method]: real });
}

const down = () => Promise.reject(new ExplainedError("The host is down.\nTry later."));

describe.each(HOST_NAMES)("at %s", (host) => {
  test("up merges, a second up and an owner's token change nothing, and destroy puts all back", async () => {
    const world = new HostedWorld(host, { ...GOOGLE, "_dmarc.example.com TXT": "v=DMARC1; p=none" });
    const domains = at(host, { spf: { all: "fail" }, dmarc: { policy: "reject" } });
    const before = world.zone();
    await world.deploy(domains);
    expect(world.sets.get(APEX)).toEqual([TOKEN, MERGED.replace("~all", "-all")]);
    expect(world.zone()[APEX].ttl).toBe(3600);
    expect((await world.deploy(domains)).steps).toBe(0);
    expect((await world.planPublicly(domains)).changes).toEqual([]);

    world.edit({ [APEX]: [...world.sets.get(APEX), "token=2"] });
    expect((await world.deploy(domains)).steps).toBe(0);
    await world.destroy();
    expect(world.zone()).toEqual({ ...before, [APEX]: { ...before[APEX], rrdatas: expect.any(Array) } });
    expect(world.sets.get(APEX)).toEqual([...GOOGLE[APEX], "token=2"].sort());
    expect(spfCounts(world)).toEqual(new Set([1]));
  });

  test("the same drift is repaired each time, with no refresh", async () => {
    const world = new HostedWorld(host, GOOGLE);
    await world.deploy(at(host));
    const right = world.snapshot();
    for (let time = 0; time < 3; time++) {
      world.edit({ [APEX]: GOOGLE[APEX], "mailstead-1._domainkey.example.com TXT": [] });
      expect((await world.deploy(at(host))).changes).toHaveLength(2);
      expect(world.snapshot()).toEqual(right);
    }
  });

  test("a name that is delegated away goes on the checklist, and a failed read stops the plan", async () => {
    const world = new HostedWorld(host, { ...GOOGLE, "_domainkey.example.com NS": "ns.other.test" });
    const { record } = await world.deploy(at(host));
    expect(record("mailstead-1._domainkey.example.com TXT")?.publisher).toBe("manual");

    const before = world.zone();
    intercept(world, host === "rfc2136" ? "readSet" : "listSets", down);
    const said = await world.deploy(at(host, { spf: { all: "fail" } })).then((run) => run.said("error"), String);
    expect(said).toContain("The host is down.");
    expect(world.zone()).toEqual(before);
  });
});

describe("an edit by the owner between the plan and the write", () => {
  const racing = async (records, edits, domain = {}) => {
    const world = new HostedWorld("rfc2136", records);
    const run = world.deploy(at("rfc2136", domain), { meanwhile: () => world.edit(edits) });
    return { world, failure: await run.then(() => "", String) };
  };

  test.each([
    ["a new token", [...GOOGLE[APEX], "token=2"], [MERGED, TOKEN, "token=2"]],
    ["a deleted token", [GOOGLE[APEX][0]], [MERGED]],
    ["a new SPF term", ["v=spf1 mx ~all", TOKEN], [`v=spf1 ${OURS} mx ~all`, TOKEN]],
    ["a new SPF ending", ["v=spf1 mx -all"], [`v=spf1 ${OURS} mx -all`]],
  ])("%s stays, and outlives destroy", async (_what, edited, expected) => {
    const { world, failure } = await racing(GOOGLE, { [APEX]: edited });
    expect(failure).toBe("");
    expect(world.sets.get(APEX)).toEqual(expected.toSorted());
    await world.destroy();
    expect(world.sets.get(APEX)).toEqual(edited.toSorted());
  });

  test("a first SPF record is merged into, and not doubled", async () => {
    const { world } = await racing({ [APEX]: TOKEN }, { [APEX]: [TOKEN, "v=spf1 mx -all"] });
    expect(world.sets.get(APEX)).toEqual([TOKEN, `v=spf1 ${OURS} mx -all`]);
    await world.destroy();
    expect(world.sets.get(APEX)).toEqual([TOKEN, "v=spf1 mx -all"]);
  });

  test.each([
    ["a second SPF record", APEX, [...GOOGLE[APEX], "v=spf1 mx ~all"]],
    ["a deleted SPF record", APEX, [TOKEN]],
    ["a broken SPF record", APEX, ["v=spf1 nonsense ~all"]],
    ["an ending other than the one that we would put back", APEX, ["v=spf1 mx ?all"]],
    ["a DMARC record", "_dmarc.example.com TXT", ["v=DMARC1; p=reject"]],
    ["an address", "mailstead.example.com A", ["203.0.113.9"]],
    ["a value under our selector", "mailstead-1._domainkey.example.com TXT", ["p=abc"]],
  ])("%s stops the run, and stays as it is", async (_what, key, edited) => {
    const { world, failure } = await racing(GOOGLE, { [key]: edited }, { spf: { all: "fail" } });
    expect(failure).toMatch(/was edited during this run, and now holds .* Run `pulumi up` again\./);
    await world.destroy();
    expect(world.sets.get(key)).toEqual(edited.toSorted());
  });

  test("one between the read and the write makes the resource read again, within bounds", async () => {
    const world = new HostedWorld("route53", GOOGLE);
    let edits = 0;
    intercept(world, "replaceSet", (real, _zone, _before, { name, type }) => {
      if (`${name} ${type}` === APEX && edits < 2) world.edit({ [APEX]: [...world.sets.get(APEX), `n=${++edits}`] });
      return real();
    });
    await world.deploy(at("route53"));
    expect(world.sets.get(APEX)).toEqual([TOKEN, "n=1", "n=2", MERGED]);

    intercept(world, "replaceSet", () => Promise.reject(new SetChanged()));
    await expect(world.destroy()).rejects.toThrow("changed each of the 6 times");
  });
});

describe("a run that fails", () => {
  test.each([true, false])("at any write (made: %s) is undone by destroy, or finished by up", async (isMade) => {
    const domains = at("route53", { spf: { all: "fail" } });
    const whole = new HostedWorld("route53", GOOGLE);
    const before = whole.zone();
    await whole.deploy(domains);

    for (let failing = 0; failing < whole.resources.size; failing++) {
      for (const next of ["destroy", "up"]) {
        const world = new HostedWorld("route53", GOOGLE);
        let writes = 0;
        intercept(world, "replaceSet", async (real) => {
          const fails = writes++ === failing;
          if (isMade || !fails) await real();
          if (fails) await down();
        });
        await expect(world.deploy(domains)).rejects.toThrow("The host is down.");
        if (next === "up") {
          await world.deploy(domains);
          expect(world.zone()).toEqual(whole.zone());
        }
        await world.destroy();
        expect(world.zone()).toEqual(before);
      }
    }
  });

  test("in deleting keeps the claim, so our terms never pass for the owner's", async () => {
    const world = new HostedWorld("route53", GOOGLE);
    const before = world.zone();
    await world.deploy(at("route53"));
    const mend = intercept(world, "replaceSet", down);
    await expect(world.deploy(at("route53", SILENT))).rejects.toThrow("The host is down.");
    mend();
    expect((await world.deploy(at("route53"))).said("error")).toBe("");
    expect(world.sets.get(APEX)).toEqual([TOKEN, MERGED]);
    await world.destroy();
    expect(world.zone()).toEqual(before);
  });

  test("so hard that Pulumi never learns of a write still has it undone when the domain leaves", async () => {
    const world = new HostedWorld("route53", GOOGLE);
    await world.deploy(at("route53"));
    world.resources.delete(`route53 ${APEX}`);
    await world.deploy(at("route53", SILENT));
    expect(world.sets.get(APEX)).toEqual(GOOGLE[APEX].toSorted());
    expect((await world.deploy(at("route53", SILENT))).steps).toBe(0);
  });

  test("because the zone is gone does not keep the stack, and a newer format is refused", async () => {
    const world = new HostedWorld("route53", GOOGLE);
    await world.deploy(at("route53"));
    const newer = { ...world.resources.get(`route53 ${APEX}`), version: 2 };
    await expect(undoSet(down, newer)).rejects.toThrow("a newer mailstead");
    intercept(world, "readSet", () => Promise.reject(new ZoneGone("Gone.")));
    await world.destroy();
    expect(world.resources.size).toBe(0);
  });
});

describe("a domain that changes providers", () => {
  test("to manual keeps its records, needs the host no more, and gets a checklist when it leaves", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    await world.deploy(at("cloudflare"));
    const deployed = world.zone();
    for (const method of ["findZones", "listSets", "readSet", "replaceSet"]) intercept(world, method, down);

    expect((await world.deploy(at("manual"))).changes).toEqual([]);
    expect((await world.deploy(at("manual"))).steps).toBe(0);
    const leaving = await world.deploy(at("manual", SILENT));
    expect(leaving.record(APEX)).toMatchObject({ publisher: "manual", values: expect.arrayContaining(GOOGLE[APEX]) });
    expect(world.resources.size).toBe(0);
    expect(world.zone()).toEqual(deployed);
  });

  test("to manual, after a run that never wrote its key, does not write it now", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    intercept(world, "readSet", down);
    await expect(world.deploy(at("cloudflare"))).rejects.toThrow("The host is down.");
    expect((await world.deploy(at("manual"))).changes).toContain("add mailstead-1._domainkey.example.com TXT");
  });

  test("from manual writes nothing, and destroy then undoes what was pasted", async () => {
    const world = new HostedWorld("rfc2136", GOOGLE);
    const before = world.zone();
    const { records } = await world.deploy(at("manual"));
    world.edit(Object.fromEntries(records.map(({ name, type, values }) => [`${name} ${type}`, values])));
    const mend = intercept(world, "replaceSet", down);
    expect((await world.deploy(at("rfc2136"))).changes).toEqual([]);
    mend();
    await world.destroy();
    expect(world.zone()).toEqual(before);
  });

  test("from manual has the stack take out what it stops wanting in that same run", async () => {
    const world = new HostedWorld("rfc2136", GOOGLE);
    const before = world.zone();
    const { records } = await world.deploy(at("manual"));
    world.edit(Object.fromEntries(records.map(({ name, type, values }) => [`${name} ${type}`, values])));
    await world.deploy(at("rfc2136", SILENT));
    expect(world.zone()[APEX]).toEqual(before[APEX]);
    expect(world.zone()["_dmarc.example.com TXT"]).toBeUndefined();
    expect((await world.deploy(at("rfc2136", SILENT))).steps).toBe(0);
  });

  test.each([
    ["an empty zone", {}],
    ["a copy of the owner's records", { [APEX]: GOOGLE[APEX] }],
  ])("to %s at another host leaves the old zone whole, before and after the registrar follows", async (_, copy) => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    await world.deploy(at("cloudflare"));
    const [old, served] = [world.zone(), world.snapshot()];
    world.edit({ "example.com MX": GOOGLE["example.com MX"], ...copy }, {}, "route53");

    expect((await world.deploy(at("route53"))).said("warning")).toContain("the zone example.com at Route 53 is live");
    expect((await world.deploy(at("route53"))).steps).toBe(0);
    await world.deploy(at("route53", { spf: { all: "keep" }, dkim: { rotateAfterDays: 90 } }));
    world.delegateTo("route53");
    expect(world.snapshot()).toEqual({ ...served, "example.com NS": ["ns.route53.test"] });
    expect((await world.deploy(at("route53"))).changes).toEqual([]);

    await world.destroy();
    expect(world.zone("cloudflare")).toEqual(old);
    expect(world.sets.get(APEX)).toEqual(GOOGLE[APEX].toSorted());
  });

  test("and drops a record in the same run takes it out of the new zone only, while the world asks the old", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    await world.deploy(at("cloudflare"));
    const old = world.zone();
    world.edit({ [APEX]: world.sets.get(APEX) }, {}, "route53");
    await world.deploy(at("route53", SILENT));
    expect(world.zone()).toEqual(old);
    expect(world.zone("route53")[APEX].rrdatas).toEqual(GOOGLE[APEX].map((value) => `"${value}"`).sort());
  });

  test("and comes back owns its records again", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    const before = world.zone();
    for (const dns of ["cloudflare", "manual", "cloudflare"]) await world.deploy(at(dns));
    await world.destroy();
    expect(world.zone()).toEqual(before);
  });
});

test("a manual domain's keys can be delegated to a domain at any host", async () => {
  const world = new HostedWorld("rfc2136", GOOGLE);
  const delegating = { name: "example.org", dkim: { delegateTo: "example.com" } };
  const { records } = await world.deploy([...at("rfc2136"), delegating]);
  const targets = records.filter(({ purpose }) => purpose === "dkim-delegation").flatMap(({ values }) => values);
  expect(targets.map((name) => world.sets.get(`${name} TXT`))).toContainEqual([DKIM]);
});

describe("on Cloudflare", () => {
  const site = { site: { proxy: 3000 }, takeOver: "example.com" };
  const proxied = { proxied: true, ttl: 1 };
  const locked = { locked: { reason: "is managed by Email Routing", fix: "Turn that off." } };

  test("a proxied site stays proxied, the command line accepts it, and its old address comes back whole", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    world.edit({ "example.com A": "203.0.113.9" }, { ...proxied, details: { "203.0.113.9": { comment: "old" } } });
    world.edit({ "www.example.com CNAME": "example.com" }, proxied);
    const before = world.zone();

    const { said } = await world.deploy(at("cloudflare", site));
    expect(said("warning")).toMatch(/example.com is proxied by Cloudflare, and stays so.*Full \(strict\)/);
    const behindProxy = Object.keys(world.zone()).filter((key) => world.zone()[key].proxied);
    expect(behindProxy.sort()).toEqual(["example.com A", "example.com AAAA", "www.example.com CNAME"]);
    expect(world.zone()["example.com A"].rrdatas).toEqual(["192.0.2.10"]);
    expect((await world.deploy(at("cloudflare", site))).steps).toBe(0);

    const publicly = await world.planPublicly(at("cloudflare", { site: site.site }));
    expect([publicly.said("error"), publicly.changes]).toEqual(["", []]);
    await world.destroy();
    expect(world.zone()).toEqual(before);
  });

  test("a site that its owner puts behind the proxy during a run stays there", async () => {
    const world = new HostedWorld("cloudflare", { ...GOOGLE, "example.com A": "203.0.113.9" });
    const meanwhile = () => world.edit({ "example.com A": "203.0.113.9" }, proxied);
    await world.deploy(at("cloudflare", site), { meanwhile });
    expect(world.zone()["example.com A"]).toMatchObject({ rrdatas: ["192.0.2.10"], proxied: true });
  });

  test("a mail name of ours is taken from behind the proxy, and one that we took over goes back there", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    world.edit({ "mail.example.com A": "203.0.113.9" }, proxied);
    const before = world.zone();
    const domains = at("cloudflare", { takeOver: "mail.example.com" });
    await world.deploy(domains);
    world.edit({ "mailstead.example.com A": "192.0.2.10" }, proxied);
    expect((await world.deploy(domains)).said("warning")).toContain("A mailstead.example.com is proxied, and this run");
    expect(Object.values(world.zone()).filter((set) => set.proxied)).toEqual([]);
    expect((await world.deploy(domains)).steps).toBe(0);
    await world.destroy();
    expect(world.zone()).toEqual(before);
  });

  test.each([
    ["mail.example.com A", "192.0.2.10"],
    ["mailstead.example.com CNAME", "mail.example.com"],
  ])("the owner's own proxied %s stops the plan", async (key, value) => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    world.edit({ [key]: value }, proxied);
    expect((await world.deploy(at("cloudflare"))).said("error")).toContain(`${key.split(" ")[0]} is proxied`);
  });

  test("a locked record stops only a plan that has to change it", async () => {
    const world = new HostedWorld("cloudflare", GOOGLE);
    world.edit({ "example.com MX": "10 route1.mx.cloudflare.net" }, locked);
    const receiving = at("cloudflare", { mail: "receive", takeOver: "example.com" });
    expect((await world.deploy(receiving, { contact: "ops@example.net" })).said("error")).toBe(
      "MX example.com has to change, but it is managed by Email Routing. Turn that off.",
    );
    expect(world.resources.size).toBe(0);
    expect((await world.deploy(at("cloudflare"))).said("error")).toBe("");
  });
});

test("an alias in Route 53 stops only a plan that needs it, even with takeOver", async () => {
  const world = new HostedWorld("route53", GOOGLE);
  const foreign = { reason: "is an alias in Route 53", fix: "Delete it." };
  world.stores.get("route53").set("example.com A", { name: "example.com", type: "A", ttl: 0, rrdatas: [], foreign });
  const { said } = await world.deploy(at("route53", { site: { proxy: 3000 }, takeOver: "example.com" }));
  expect(said("error")).toBe("A example.com is an alias in Route 53, which mailstead cannot edit. Delete it.");
  expect((await world.deploy(at("route53"))).said("error")).toBe("");
});
