// What a service tells the rest of the stack about itself. stack/services.ts lists them all.
import type { HostSettings } from "../config/schema/host.ts";
import type { Settings } from "../config/schema/settings.ts";

/** Which server, of which stack. */
export interface Placement {
  settings: Settings;
  host: HostSettings;
}

/** A folder that is backed up wherever it exists, and given to its owner when it is restored. */
export interface DataFolder {
  path: string;
  owner: string;
}

export interface ServiceDefinition {
  /** Names its folder on the server and its resources, so it can never change. */
  name: string;
  /** By default it runs on every host. */
  runsOn?(placement: Placement): boolean;
  /** The TCP ports that the world must reach, and the systemd unit whose processes may hold them. */
  listens?(placement: Placement): { unit: string; ports: number[] };
  /**
   * A script that defines `check_unclaimed_NAME`, which reports a `problem` if somebody else has set the program up.
   * One that replaces another program also defines `gives_way_to_NAME` and `report_leftovers_NAME`: see inspect.sh.
   */
  claim?: URL;
  data?: DataFolder[];
}

/** A service as inspection needs to know it. */
export interface Service {
  service: string;
  listens?: { unit: string; ports: number[] };
  claim?: URL;
}
