import type { DomainSettings } from "../../config/schema/domain.ts";
import type { Planning, Rule } from "./rule.ts";

/** The domain's MX values once this plan is in place. */
export async function plannedMx(domain: DomainSettings, { view }: Planning): Promise<string[]> {
  return (await view.read(domain.name, "MX")).served;
}

export const mxRule: Rule = async () => ({});
