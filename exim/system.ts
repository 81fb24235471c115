// How Exim fits in with the system that it finds: its names, its resolver, and a Postfix that was there before.
import { domainOf } from "../config/mail-values.ts";
import type { Settings } from "../config/schema/settings.ts";
import type { ReleaseFile } from "../host/release.ts";
import { routesOf } from "./routes.ts";
import type { Part } from "./sections.ts";
import { type MailServer, templates } from "./server.ts";

function domainsWithRules(settings: Settings): string[] {
  const routed = settings.outbound.routes.flatMap((route) => [route.senderDomains ?? [], route.recipientDomains ?? []]);
  const rewrites = routesOf(settings).flatMap(({ transport }) => transport.rewriteHeaders ?? []);
  return [...new Set([...routed.flat(), ...rewrites.map(({ from }) => domainOf(from))])];
}

export function systemMailPart({ settings, peers }: MailServer): Part {
  const values = { ourHosts: peers.join(" ; "), namedInSettings: domainsWithRules(settings).join(" : ") };
  return { text: templates.text("system-mail.conf", values) };
}

export const systemFiles = (): ReleaseFile[] => [
  { path: "system/etc/systemd/resolved.conf.d/mailstead.conf", content: templates.text("resolved.conf") },
  templates.unit("resolved-override.conf", "systemd-resolved.service.d/mailstead.conf"),
  { path: "postfix-queue.pl", content: templates.text("postfix-queue.pl") },
];
