// The last step of the run that moves a host's names to a new server: that server gets the certificates that it lacks.
import type * as pulumi from "@pulumi/pulumi";
import { ARRIVAL } from "../caddy/moved-sites.ts";
import type { Settings } from "../config/schema/settings.ts";
import { isOpen } from "../dns/plan/holds.ts";
import type { Ledger } from "../dns/plan/ledger.ts";
import { serverScript } from "../host/script.ts";
import { remoteScript } from "./release.ts";

/** Each is declared for as long as its hold lasts, so a second `up` changes nothing. */
export function declareArrivals({ hosts }: Settings, { holds = [] }: Ledger, opts: pulumi.CustomResourceOptions): void {
  const arrived = holds.filter((hold) => hold.kind === "server" && !isOpen(hold)).map(({ name }) => name);
  for (const host of hosts.filter(({ hostname }) => arrived.includes(hostname))) {
    remoteScript(`${host.hostname}-arrival`, host, serverScript([ARRIVAL], []), opts);
  }
}
