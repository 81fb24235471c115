import { expect, test } from "vitest";
import { HOST } from "../config/example.ts";
import { GOOGLE, planFor, World } from "./world.ts";

const BLOG = { site: { ghost: { admin: "admin" } } };
const ELSEWHERE = { ...GOOGLE, "example.com A": "203.0.113.9" };

test("each name of a site gets both addresses", async () => {
  const plan = await planFor(GOOGLE, BLOG);
  for (const name of ["example.com", "www.example.com", "admin.example.com"]) {
    expect([plan.values(`${name} A`), plan.values(`${name} AAAA`)]).toEqual([[HOST.ipv4], [HOST.ipv6]]);
  }
});

test("a subdomain gets no www, and its records name the site's own host", async () => {
  const second = { ...HOST, hostname: "two.example.com", address: "192.0.2.11", ipv4: "192.0.2.11", ipv6: false };
  const domain = { name: "app.example.com", mail: "none", site: { proxy: 3000, host: second.hostname } };
  const plan = await new World(GOOGLE).up([domain], { hosts: [HOST, second] });
  expect(plan.changes.filter((change) => change.includes("app."))).toEqual(["add app.example.com A"]);
  expect(plan.values("app.example.com A")).toEqual(["192.0.2.11"]);
});

test("a website that lives elsewhere is taken over only on request, and given back", async () => {
  expect((await planFor(ELSEWHERE, BLOG)).said("error")).toContain("add example.com to the takeOver");

  const world = new World(ELSEWHERE);
  await world.upAndPaste([{ name: "example.com", ...BLOG, takeOver: "example.com" }]);
  expect(world.snapshot()["example.com A"]).toEqual([HOST.ipv4]);
  expect((await world.up([{ name: "example.com" }])).values("example.com A")).toEqual(["203.0.113.9"]);
});

test("a CNAME from www to the domain stays, and one to another host stops the plan", async () => {
  const following = await planFor({ ...GOOGLE, "www.example.com CNAME": "example.com" }, BLOG);
  expect([following.said("error"), following.record("www.example.com A")]).toEqual(["", undefined]);

  const foreign = await planFor({ ...GOOGLE, "www.example.com CNAME": "pages.example.net" }, BLOG);
  expect(foreign.said("error")).toContain("www.example.com is a CNAME");
});
