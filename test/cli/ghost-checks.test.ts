import { expect, test, vi } from "vitest";
import { ghostChecks, runningGhostChecks } from "../../cli/doctor/ghost.ts";
import { withSsh } from "../../host/ssh/session.ts";
import { settingsFor } from "../config/example.ts";

vi.mock("../../host/ssh/session.ts");

const DIGEST = `@sha256:${"0".repeat(64)}`;
const checksOf = (ghost: object) =>
  ghostChecks(settingsFor([{ name: "example.com", site: { ghost } }, { name: "example.org" }]));

test("the default image has no flaw that we know of", () => {
  expect(checksOf({})).toMatchObject([{ group: "example.com", verdict: "ok" }]);
});

test.each([
  ["ghost:5.130.6", ["26980", "140406"]],
  ["ghost:6.9.0", ["26980", "140406"]],
  ["ghost:6.55.9-alpine", ["140406"]],
  ["ghost:6.56.0-alpine3.23", ["105642", "140406"]],
  ["docker.io/library/ghost:6.65.0-alpine", ["105642", "140406"]],
  ["ghost:6.67.0-next", ["140406"]],
  ["ghost:6.75.12", ["140406"]],
  ["ghost:6.76.0", []],
  ["ghost:6.100.0", []],
  ["ghost:10.0.0", []],
])("%s has the flaws %j", (image, flaws) => {
  const [check] = checksOf({ image });
  expect(check?.message.match(/(?<=CVE-2026-)\d+/g) ?? []).toEqual(flaws);
  expect(check?.verdict).toBe(flaws.length > 0 ? "warning" : "ok");
});

test.each(["ghost:latest", "ghost:6-alpine", "ghost:6.79", `ghost${DIGEST}`, `ghost:6.79.0${DIGEST}`, "me/blog:7.0.0"])(
  "%s tells no version, which is not ok",
  (image) => {
    expect(checksOf({ image })).toMatchObject([
      { verdict: "unknown", advisory: true, message: expect.stringContaining("not tell") },
    ]);
  },
);

test("a server is judged by what it runs, whatever the settings name", async () => {
  const settings = settingsFor(["a.test", "b.test", "c.test"].map((name) => ({ name, site: { ghost: {} } })));
  vi.mocked(withSsh).mockResolvedValue({ stdout: "ghost-a.test 6.65.0\nghost-b.test 6.79.0\n" });
  expect(await runningGhostChecks(settings.hosts[0], settings)).toMatchObject([
    { verdict: "warning", message: expect.stringContaining("ghost-a.test runs Ghost 6.65.0, which is unsafe") },
    { verdict: "ok" },
    { verdict: "unknown", advisory: true, message: "ghost-c.test does not tell its version." },
  ]);
});
