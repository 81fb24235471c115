// The parts of exim.conf that limit mail. An option that is not set is left out, so exim.main may set it.
import type { Settings } from "../config/schema/settings.ts";
import { optionLines, type Part } from "./sections.ts";
import { templates } from "./server.ts";

type Limits = Settings["limits"];

/** Every 15 minutes for 2 hours, then ever less often, for 5 days in all. */
const DEFAULT_RETRY = "F,2h,15m; G,16h,1h,1.5; F,5d,6h";

export function rateStatements({ perLogin, perHost }: Limits): string[] {
  const clients = [
    { rates: perLogin, who: "authenticated = *", key: "login-$authenticated_id" },
    { rates: perHost, who: "!authenticated = *", key: "host-CLIENT_KEY" },
  ];
  return clients.flatMap(({ rates, who, key }) =>
    [
      { most: rates.messagesPerHour, unit: "per_mail", what: "messages" },
      { most: rates.recipientsPerHour, unit: "per_rcpt", what: "recipients" },
    ].flatMap(({ most, unit, what }) =>
      // Exim refuses at the limit, not above it, and counts the attempt first.
      most ? templates.text("rate.conf", { who, limit: most + 0.5, unit, what, key: `${what}-${key}` }) : [],
    ),
  );
}

export function limitParts(limits: Limits): Part[] {
  const { refuseLoad, frozenExpiry } = limits;
  const options = optionLines({
    // Exim's notice about a program's oversized message is bigger still, and nobody would hear that it was refused.
    message_size_limit: `\${if and{{eq{$received_protocol}{local}}{!def:sender_address}}{0}{${limits.messageSize}}}`,
    smtp_accept_max_per_connection: limits.messagesPerConnection,
    queue_run_max: limits.queueRunners,
    remote_max_parallel: limits.parallelDeliveries,
    queue_only_load: limits.queueOnlyLoad,
    deliver_queue_load_max: limits.queueRunLoad,
    smtp_load_reserve: refuseLoad,
    timeout_frozen_after: frozenExpiry && `${frozenExpiry}s`,
  });
  const retry = limits.retry.map(({ every, until }) => `F,${until}s,${every}s`).join("; ") || DEFAULT_RETRY;
  const rates = rateStatements(limits).join("\n");
  return [
    { text: templates.text("limits.conf", { options: options.join("\n"), retry }) },
    ...(rates ? [{ text: templates.text("rates.conf", { rates }) }] : []),
  ];
}
