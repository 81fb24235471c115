import type { Settings } from "../config/schema/settings.ts";
import type { HostAddresses } from "../dns/record.ts";
import type { Service } from "../host/inspect.ts";
import type { Release, ReleaseFile } from "../host/release.ts";
import { linesOf } from "../host/templates.ts";
import { eximConfig, homeDomain, templates } from "./config.ts";

export interface SigningKey<Secret> {
  domain: string;
  selector: string;
  privateKey: Secret;
}

export const EXIM: Service = { service: "exim", listens: { program: "exim4", ports: [25] } };

function table(name: string, rows: Record<string, string>): ReleaseFile {
  const lines = Object.entries(rows).map(([key, value]) => `${key}: ${value}`);
  return { path: `tables/${name}`, content: linesOf(lines.sort()) };
}

export function eximRelease<Secret>(
  settings: Settings,
  host: HostAddresses,
  keys: readonly SigningKey<Secret>[],
  logins?: { senders: Record<string, string>; hashes: Secret },
): Release<Secret> {
  const home = homeDomain(settings, host.hostname);
  const signers = Object.fromEntries(keys.map(({ domain }) => [`*.${domain}`, domain]));
  const keyFiles = keys.map(({ domain, selector, privateKey }) => ({
    path: `keys/${domain}/${selector}.pem`,
    content: privateKey,
    mode: 0o640,
    group: "Debian-exim",
    secret: true,
  }));

  return {
    ...EXIM,
    packages: ["exim4-daemon-heavy", "procps"],
    files: [
      { path: "exim.conf", content: eximConfig(settings, host, !!logins) },
      { path: "system/etc/exim4/exim4.conf", content: templates.text("exim4.conf") },
      templates.script("steps"),
      table("settings", { contact: settings.contact }),
      table("signers", home ? { ...signers, [host.hostname]: home } : signers),
      table("selectors", Object.fromEntries(keys.map(({ domain, selector }) => [domain, selector]))),
      ...keyFiles,
      ...(logins
        ? [
            table("senders", logins.senders),
            { path: "secrets/logins", content: logins.hashes, mode: 0o640, group: "Debian-exim", secret: true },
          ]
        : []),
    ],
  };
}
