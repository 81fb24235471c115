// Users' state knows each resource by its URN. One that changes is deleted and made anew: a key, a record, a database.
import { readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { declare } from "./declare.ts";
import { STACKS } from "./stacks.ts";

vi.mock("../../host/inspect.ts", { spy: true });

test("a stack with everything on declares each resource of the release under the same URN and parent", async () => {
  const { urns, aliases } = await declare(STACKS.everything);
  // What release 45c4082 declares. This is no snapshot, so that `vitest -u` cannot rewrite it.
  const released = readFileSync(new URL("released-urns.txt", import.meta.url), "utf8")
    .trimEnd()
    .split("\n");

  // Only the reminder has another name now, and an alias for the one that it had.
  const formerNames = aliases.map(({ spec }) => spec.name);
  expect(released.filter((urn) => !urns.includes(urn))).toEqual(
    formerNames.map((name) => expect.stringContaining(`$mailstead:index:Reminder::${name} in mailstead`)),
  );
  const added = urns.filter((urn) => !released.includes(urn));
  await expect(added.map((urn) => `${urn}\n`).join("")).toMatchFileSnapshot("snapshots/added-urns.txt");
});
