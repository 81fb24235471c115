// Debian's base image, for a lab with no registry.
import path from "node:path";
import { serverRoot } from "../root-file-systems.ts";
import type { Server } from "../server.ts";

const TRUSTED = ["etc/ssl/certs/ca-certificates.crt", "usr/local/share/ca-certificates"];

/** Installs Docker, and imports a bare Debian 13 that trusts the lab's authorities and installs from its local folder. */
export async function provideDebianImage(server: Server, name: string): Promise<void> {
  const root = `/var/lib/docker/lab-cache/${path.basename(await serverRoot(13, () => {}))}`;
  await server.run(`set -eo pipefail
    apt-get update -qq
    apt-get install -qq --no-install-recommends docker.io docker-cli
    systemctl start docker
    tar -c --anchored ${TRUSTED.map((name) => `--exclude='./${name}'`).join(" ")} -C ${root} . -C / ${TRUSTED.join(" ")} |
      docker import - ${name}`);
}
