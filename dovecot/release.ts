// Dovecot, which serves the mailboxes over IMAP. The server has one of two versions, so both get a configuration.

import { hasMailboxes } from "../config/hosts.ts";
import { PATHS } from "../host/paths.ts";
import type { Release, ReleaseFile } from "../host/release.ts";
import { restarting } from "../host/restart.ts";
import type { Placement } from "../host/service.ts";
import { templatesIn } from "../host/templates.ts";

const SERVICE = "dovecot";

const templates = templatesIn(new URL("templates/", import.meta.url));

/** @param passwordHashes Lines of `address:hash`. */
export function dovecotRelease<Secret>(hostname: string, passwordHashes: Secret): Release<Secret> {
  const folders = ["Archive", "Drafts", "Junk", "Sent", "Trash"].map((name) =>
    templates.text("dovecot-folder.conf", { name }),
  );
  const config = (path: string, unlimited: string): ReleaseFile => {
    const common = templates.text("dovecot-common.conf", { folders: folders.join(""), unlimited });
    return { path, content: templates.text(path, { common, hostname }) };
  };
  return {
    service: SERVICE,
    packages: ["dovecot-imapd"],
    files: [
      templates.script("steps"),
      templates.script("prepare"),
      config("dovecot-2.3.conf", "service_count = 0"),
      config("dovecot-2.4.conf", "restart_request_count = unlimited"),
      { path: "passwords", content: passwordHashes, mode: 0o640, group: "dovecot", secret: true },
      templates.unit("dovecot-override.conf", "dovecot.service.d/mailstead.conf"),
      restarting("dovecot.service"),
      templates.unit("mailstead-dovecot-certificates.path"),
      templates.unit("mailstead-dovecot-certificates.service"),
    ],
  };
}

interface Inputs<Secret> extends Placement {
  secrets: { passwordHashes(logins: string[]): Secret };
}

export const DOVECOT = {
  name: SERVICE,
  runsOn: ({ settings, host }: Placement) => hasMailboxes(settings, host.hostname),
  listens: () => ({ unit: "dovecot.service", ports: [993] }),
  claim: new URL("claim.sh", import.meta.url),
  data: [PATHS.MAIL, PATHS.SHADOW].map((path) => ({ path, owner: "mailstead-mail" })),
  release: <Secret>({ settings, host, secrets }: Inputs<Secret>): Release<Secret> =>
    dovecotRelease(host.hostname, secrets.passwordHashes(settings.mailboxes.map(({ address }) => address))),
};
