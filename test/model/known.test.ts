// Histories that are too rare for the random ones to be sure of meeting.
import { expect, test } from "vitest";
import { live } from "./histories.ts";
import { ALL } from "./owner.ts";
import { DAY, DOMAIN, HOSTS_ZONE } from "./world.ts";

const BOTH = [DOMAIN, HOSTS_ZONE];

async function expectSafe(start: string, managed: string[], steps: object[], more = {}) {
  const whole = steps.map((step) => ({ up: 1, paste: 0, wait: 0, ...step }));
  const history = { start, managed, ttl: 300, hasDmarc: false, steps: whole, ending: "settle", ...more };
  expect(await live(history)).toBe("at rest");
}

test.each([0.6, 0.8, 0.99])("a first up fails at %d, and the host goes to a new server", (up) =>
  expectSafe("not deployed", BOTH, [{ change: { mail: "receive" }, up }, { change: { ipv4: "192.0.2.12" } }]),
);

test.each([0.2, 0.4, 0.6, 0.8, 1])(
  "a host is renamed during a move, and the up that renames it back gets to %d",
  (up) =>
    expectSafe("receiving", BOTH, [
      { change: { ipv4: "192.0.2.11", hostname: `new.${HOSTS_ZONE}` }, copy: true },
      {},
      { change: { hostname: `mail.${HOSTS_ZONE}` }, up },
    ]),
);

test.each([
  [1, false],
  [1, true],
  [0.2, false],
  [0.6, false],
])("a manual domain goes to Cloud DNS and stops sending in one up, which gets to %d (own DMARC: %s)", (up, hasDmarc) =>
  expectSafe(
    "sending",
    [HOSTS_ZONE],
    [{ change: { movedTo: "gcp", mail: "none" }, up }, { wait: 2 * DAY }, { paste: ALL, up: 0 }, {}],
    { hasDmarc },
  ),
);

test("the owner changes the MX just after a move, and the policy goes back to an earlier text", () =>
  expectSafe(
    "not deployed",
    [DOMAIN],
    [{}, { change: { ipv4: "192.0.2.11" }, paste: ALL, edit: "mx", wait: 600 }, { wait: 600 }, {}],
  ));

test("a host in no domain is renamed, and its new address is pasted early", async () => {
  const steps = [{ change: { mail: "removed" } }, { change: { hostname: `mail.${DOMAIN}` }, early: "all" }, {}];
  const whole = steps.map((step) => ({ up: 1, paste: ALL, wait: 0, ...step }));
  const history = { start: "not deployed", managed: [], ttl: 300, hasDmarc: false, steps: whole, ending: "destroy" };
  expect(await live(history)).toBe("destroyed");
});

test("an up fails before it replaces a policy that nobody could find, and the rest is then pasted early", () =>
  expectSafe(
    "not deployed",
    [],
    [{ paste: 1 }, { change: { mail: "receive" }, up: 0.3 }, { early: "all", paste: ALL }, {}, { paste: ALL }],
  ));
