// What the last `up` that finished was given and did, for the next preview to compare with. The Mailstead component
// holds it in its outputs, where it is no resource and so never counts as a change.
import type { Plan } from "../../dns/record.ts";
import type { StackState } from "../state.ts";
import type { RecordedSettings } from "./settings.ts";

export const DEPLOYED_VERSION = 1;

export interface Deployed {
  version: number;
  settings: RecordedSettings;
  /** Spares a preview the comparison, and the loading of the schema, if no setting has changed. */
  settingsDigest: string;
  /** By hostname. `releases` holds each service's `releaseDigest`. */
  servers: Record<string, { ports: string[]; releases: Record<string, string> }>;
}

export function lastDeployed({ outputs }: StackState): Deployed | undefined {
  // An export without --show-secrets holds no text here.
  const deployed = typeof outputs?.deployed === "string" ? (JSON.parse(outputs.deployed) as Deployed) : undefined;
  return deployed?.version === DEPLOYED_VERSION ? deployed : undefined;
}

export const lastLeftToDo = ({ outputs }: StackState): Plan | undefined =>
  typeof outputs?.leftToDo === "string" ? JSON.parse(outputs.leftToDo) : undefined;
