// The parts of exim.conf that check, accept and deliver mail for our domains.

import { hasMailboxes, isFirstHost } from "../config/hosts.ts";
import type { Settings } from "../config/schema/settings.ts";
import { PATHS } from "../host/paths.ts";
import { optionLines, optionsFrom, type Part, storedValue, transportText } from "./sections.ts";
import { type MailServer, templates } from "./server.ts";
import { fittingFilter, transportOptions } from "./transport.ts";

function inboundPart({ refuseHeaders }: Settings["inbound"]): Part {
  const statements = refuseHeaders.map(({ header }, index) =>
    templates.text("header-pattern.conf", { header, pattern: storedValue(`pattern.${index}`) }),
  );
  return {
    text: templates.text("inbound.conf", { headerPatterns: statements.join("\n") }),
    values: Object.fromEntries(refuseHeaders.map(({ pattern }, index) => [`pattern.${index}`, pattern])),
  };
}

function mailboxParts(delivery: Settings["delivery"]): Part[] {
  const { lines, values } = transportOptions("maildir", delivery);
  const headers = optionLines({
    delivery_date_add: delivery.deliveryDateHeader,
    envelope_to_add: delivery.envelopeToHeader,
    return_path_add: delivery.returnPathHeader,
  });
  const store = (folder: string): string[] => [
    ...optionsFrom("maildir", { store: folder }),
    "user = mailstead-mail",
    ...headers,
  ];
  const shadow = optionLines({ shadow_transport: delivery.shadowCopy ? "shadow_maildir" : undefined });
  return [
    { text: transportText("maildir", [...store(PATHS.MAIL), ...optionsFrom("quota"), ...shadow, ...lines]), values },
    ...(delivery.shadowCopy ? [{ text: transportText("shadow_maildir", store(PATHS.SHADOW)) }] : []),
  ];
}

/** A stranger's mail reaches the first host as it came. Our own is signed here, and so must have its final form. */
function handoverTransport(): Part {
  const filter = optionLines({ transport_filter: fittingFilter("and{{def:acl_m_unfit}{!def:acl_m_outside}}") });
  return { text: transportText("first_host_smtp", [...optionsFrom("smtp"), ...filter, ...optionsFrom("dkim")]) };
}

export function receivingParts({ settings, host }: MailServer): Part[] {
  const handsOver = !isFirstHost(settings, host.hostname);
  return [
    { text: templates.text("receiving.conf", { handover: handsOver ? templates.text("handover.conf") : "" }) },
    { text: templates.text("author.conf") },
    inboundPart(settings.inbound),
    ...(handsOver ? [handoverTransport()] : []),
    ...(hasMailboxes(settings, host.hostname) ? mailboxParts(settings.delivery) : []),
  ];
}
