// Plain `pulumi destroy`, which runs no program and waits for nothing.
import { expect } from "vitest";
import { deletions } from "../dns/memory-host.ts";
import { hostsOf } from "./hosts.ts";
import { DOMAIN, live, type World } from "./world.ts";

/** Goes ahead, whatever is under way, if a DNS host has had the domain all along. Returns whether it did. */
export async function destroyPlainly(world: World): Promise<boolean> {
  const { provider, movedTo } = world.choices;
  if (provider === "gcp" || movedTo || !world.managed.includes(DOMAIN)) return false;

  for (const deletion of deletions(world.hosted, hostsOf(world), [])) await deletion();
  // A host's name is pasted by hand while its domain is out of the settings.
  const keys = [...world.dns.keys()].filter((key) => key.includes(`${DOMAIN} `) && !key.startsWith("mail."));
  const zoneOf = (valuesAt: (key: string) => string[]) => Object.fromEntries(keys.map((key) => [key, valuesAt(key)]));
  expect(zoneOf((key) => live(world, key))).toEqual(zoneOf((key) => world.owners.get(key)?.toSorted() ?? []));
  return true;
}
