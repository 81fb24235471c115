import { asServed, dkimName, dkimSelector, holdsWholeKey, PENDING_DKIM } from "../dkim.ts";
import type { Rule } from "./rule.ts";

export const dkimRule: Rule = async (domain, { settings, view, dkimRecords }) => {
  const name = dkimName(dkimSelector(settings.prefix), domain.name);
  const { served } = await view.read(name, "TXT");
  // With no state to ask, a whole key under our selector is taken to be the one that we made.
  const known = dkimRecords ? dkimRecords.get(name) : served.find(holdsWholeKey);
  const values = [asServed(known ?? PENDING_DKIM, served)];
  return { wants: [{ name, type: "TXT", purpose: "dkim", values, permitted: !dkimRecords }] };
};
