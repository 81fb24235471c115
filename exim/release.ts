import type { Release, ReleaseFile } from "../host/release.ts";
import { eximConfig, homeDomain } from "./config.ts";
import { spellingTables } from "./international.ts";
import { routesOf } from "./routes.ts";
import { answersStrangers, type MailServer, templates } from "./server.ts";
import { systemFiles } from "./system.ts";
import { table, tablesOf } from "./tables.ts";

export interface SigningKey<Secret> {
  domain: string;
  /** Keys with the same number sign together. A domain's keys are given oldest first. */
  serial: number;
  selector: string;
  privateKey: Secret;
}

export interface EximSecrets<Secret> {
  keys: readonly SigningKey<Secret>[];
  /** Lines of `name:hash`. Needed if there are logins. */
  passwordHashes?: Secret;
  /** Needed if the server answers strangers. */
  srsKey?: Secret;
  /** Turns a password from the settings into a file's content. */
  conceal(password: string): Secret;
}

/** A longer table would swell Pulumi's state. */
const MAX_INLINE_BYTES = 16_384;

function secretFiles<Secret>(server: MailServer, secrets: EximSecrets<Secret>): ReleaseFile<Secret>[] {
  // In client_send, a single ^ stands for a zero byte.
  const escaped = (text: string): string => text.replaceAll("^", "^^");
  const smarthostLogins = routesOf(server.settings).flatMap(({ signed, forwarded, nameless, smarthost }) => {
    const { user, password } = smarthost ?? {};
    if (!user || !password) return [];
    return [signed, forwarded ?? [], nameless ?? []].flat().flatMap((transport) => [
      { path: `secrets/smarthosts/${transport}.user`, content: escaped(user) },
      { path: `secrets/smarthosts/${transport}.password`, content: secrets.conceal(escaped(password)) },
    ]);
  });
  const { keys, passwordHashes, srsKey } = secrets;
  return [
    ...keys.map(({ domain, selector, privateKey }) => ({
      path: `keys/${domain}/${selector}.pem`,
      content: privateKey,
    })),
    ...(passwordHashes ? [{ path: "secrets/logins", content: passwordHashes }] : []),
    ...(srsKey && answersStrangers(server) ? [{ path: "secrets/srs", content: srsKey }] : []),
    ...smarthostLogins,
  ].map((file) => ({ ...file, mode: 0o640, group: "Debian-exim", secret: true }));
}

/** The selectors of each key under "domain/serial", and those of the oldest under the domain alone. */
function selectorRows(keys: readonly SigningKey<unknown>[]): [string, string][] {
  return [...Map.groupBy(keys, (key) => key.domain)].flatMap(([domain, ring]) => {
    const bySerial = [...Map.groupBy(ring, (key) => `${domain}/${key.serial}`)];
    const rows = bySerial.map(([name, halves]): [string, string] => [
      name,
      halves.map((key) => key.selector).join(" : "),
    ]);
    return [[domain, rows[0]?.[1] ?? ""], ...rows];
  });
}

export function eximRelease<Secret>(server: MailServer, secrets: EximSecrets<Secret>): Release<Secret> {
  const { settings, host } = server;
  const { keys } = secrets;
  const { text, values } = eximConfig(server);
  const home = homeDomain(settings, host.hostname);
  const signers = keys.map(({ domain }) => [`*.${domain}`, domain] as const);
  const seconds = settings.limits.queueInterval;
  const tables = [...tablesOf(server), ...spellingTables(settings)];

  return {
    service: "exim",
    packages: ["exim4-daemon-heavy", "ca-certificates", "procps"],
    files: [
      { path: "exim.conf", content: text },
      { path: "system/etc/exim4/exim4.conf", content: templates.text("exim4.conf") },
      ...(seconds
        ? [{ path: "system/etc/default/exim4", content: templates.text("daemon-options", { seconds }) }]
        : []),
      templates.unit("exim4-override.conf", "exim4.service.d/mailstead.conf"),
      templates.script("steps"),
      ...systemFiles(),
      { path: "sendmail", content: templates.text("sendmail.pl") },
      { path: "fit.pl", content: templates.text("fit.pl") },
      table("settings", Object.entries(values)),
      table("signers", home ? [...signers, [host.hostname, home]] : signers),
      table("selectors", selectorRows(keys)),
      ...tables.filter(({ content }) => content.length <= MAX_INLINE_BYTES),
      ...secretFiles(server, secrets),
    ],
    bulk: tables.filter(({ content }) => content.length > MAX_INLINE_BYTES),
  };
}
