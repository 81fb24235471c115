// The root file system that the lab's services and the outsider share, so that none is installed on this machine.
import fs from "node:fs";
import type { Enclosure } from "./enclosure.ts";
import { createHost, type Host } from "./host.ts";
import { RESOLV_CONF } from "./network.ts";

export interface Tools {
  root: string;
  /** Runs the tools on the named host's network. They see the lab's folder at its usual path. */
  on(network?: string): Host;
}

export async function mountTools(enclosure: Enclosure, cachedRoot: string): Promise<Tools> {
  const root = await enclosure.mountOverlay("tools", cachedRoot);
  const shared = ["/dev", "/proc", enclosure.dir];
  await enclosure.run(shared.map((at) => `mkdir -p ${root}${at} && mount --bind ${at} ${root}${at}`).join(" && "));
  fs.writeFileSync(enclosure.reach(`${root}/etc/resolv.conf`), RESOLV_CONF);
  return { root, on: (network) => createHost(network ?? "the lab", () => enclosure.entrance(network, root)) };
}
