import type { Settings } from "../../config/schema/settings.ts";

/** The SPF includes of the smarthosts that may carry mail from `name`, a domain or a host's own name. */
export function relayIncludes(_name: string, _settings: Settings): string[] {
  return [];
}
