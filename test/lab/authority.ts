// The lab's certificate authorities: Pebble for ACME, and a small one that vouches for Pebble and the receiver.
import fs from "node:fs";
import path from "node:path";
import type { Enclosure } from "./enclosure.ts";
import { ADDRESSES, connect } from "./network.ts";
import { RECEIVER_NAMES } from "./seed-zones.ts";
import type { Tools } from "./tools.ts";

export const ACME_DIRECTORY = "https://acme.lab.test:14000/dir";

export interface ServiceCertificate {
  root: string;
  certificate: string;
  key: string;
}

/** One certificate for all of the lab's own services. */
export async function issueServiceCertificate(enclosure: Enclosure, tools: Tools): Promise<ServiceCertificate> {
  const at = (name: string) => path.join(enclosure.dir, name);
  const files = { root: at("services-root.pem"), certificate: at("services.pem"), key: at("services.key") };
  const rootKey = at("services-root.key");
  const names = ["acme.lab.test", ...RECEIVER_NAMES].map((name) => `DNS:${name}`).join(",");
  const request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 365";
  await tools.on().run(`
    ${request} -subj '/CN=Lab services root' -keyout ${rootKey} -out ${files.root} &&
    ${request} -subj '/CN=Lab services' -keyout ${files.key} -out ${files.certificate} \
      -CA ${files.root} -CAkey ${rootKey} -addext basicConstraints=CA:FALSE -addext 'subjectAltName=${names}'`);
  return files;
}

/** Starts Pebble, and returns the roots that the lab's hosts should trust, as PEM. */
export async function startAuthority(enclosure: Enclosure, tools: Tools, own: ServiceCertificate): Promise<string[]> {
  const config = path.join(enclosure.dir, "pebble.json");
  const pebble = {
    listenAddress: ":14000",
    managementListenAddress: ":15000",
    certificate: own.certificate,
    privateKey: own.key,
    httpPort: 80,
    tlsPort: 443,
  };
  fs.writeFileSync(config, JSON.stringify({ pebble }));
  await connect(enclosure, "authority", ADDRESSES.authority);

  const host = tools.on("authority");
  // Left alone, Pebble delays, refuses and skips challenges at random to exercise its clients.
  const predictable = ["PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0", "PEBBLE_AUTHZREUSE=0"];
  const command = ["env", ...predictable, "pebble", "-config", config, "-dnsserver", `${ADDRESSES.resolver.ipv4}:53`];
  // Pebble makes a new root each time it starts.
  const issuingRoot = await enclosure.startService("pebble", host, command, () =>
    host.run(["curl", "-fsS", "--cacert", own.root, "https://acme.lab.test:15000/roots/0"]),
  );
  return [`${issuingRoot.stdout}\n`, fs.readFileSync(own.root, "utf8")];
}

/** Adds to a Debian root file system's trust store, as update-ca-certificates would, but a second sooner. */
export function trustRoots(fileSystem: string, roots: string[]): void {
  for (const [index, pem] of roots.entries()) {
    fs.writeFileSync(`${fileSystem}/usr/local/share/ca-certificates/lab-${index}.crt`, pem);
    fs.appendFileSync(`${fileSystem}/etc/ssl/certs/ca-certificates.crt`, pem);
  }
}
