import { z } from "zod";
import { duration, headerName, line, matching, sender } from "../mail-values.ts";
import { email, flag, listOf, size, wholeNumber } from "../values.ts";

const path = line.refine((value) => value?.startsWith("/"), "must be a full path, starting with /.");
const account = matching("the name of a user or group", /^[a-z_][a-z0-9_-]{0,31}$/);
const expansion = line.refine((value) => !value?.endsWith("\\"), "may not end in a backslash.");

const exims = <T extends z.ZodType>(kind: T, remark = ""): z.ZodOptional<T> =>
  kind.optional().describe(`Exim's option of this name. ${remark}`.trim());

const options = z.strictObject({
  body_only: exims(flag),
  current_directory: exims(path),
  debug_print: exims(expansion, "Exim expands it."),
  disable_logging: exims(flag),
  event_action: exims(expansion, "Exim expands it."),
  group: exims(account),
  headers_only: exims(flag),
  home_directory: exims(path),
  initgroups: exims(flag),
  max_parallel: exims(wholeNumber(1, 10_000)),
  rcpt_include_affixes: exims(flag),
  retry_use_local_part: exims(flag),
  shadow_condition: exims(expansion, "Exim expands it."),
  shadow_transport: exims(matching("a transport's name", /^[a-z]\w{0,62}$/)),
  user: exims(account),
});

const rewrite = z.strictObject({
  from: sender.describe("An address, or a domain for all its addresses."),
  to: sender.describe("The address to put in its place, or a domain to change only that."),
});

const filter = z.strictObject({
  command: listOf(line, 50)
    .refine(([program]) => program?.startsWith("/"), "must start with a program's full path.")
    .describe("A program on the server and its arguments, as a list. No shell reads them."),
  timeout: duration.prefault("5m").describe("If the program is silent for this long, the message waits in the queue."),
});

const shared = {
  addHeaders: listOf(
    line.refine((value) => /^[a-z][a-z0-9-]*: *\S.{0,900}$/i.test(value), 'must look like "X-Name: value".'),
    50,
  )
    .optional()
    .describe("Whole header lines to add."),
  removeHeaders: listOf(headerName, 50).optional().describe("Names of headers to remove."),
  rewriteHeaders: listOf(rewrite, 50).optional().describe("Addresses to change in From, To and the other headers."),
  sizeLimit: size.optional().describe("A larger message bounces."),
  filter: filter.optional().describe("A program that each message is piped through."),
  options: options.optional().describe("Exim's other generic transport options."),
};

export const transport = z.strictObject({
  ...shared,
  returnPath: email.optional().describe("The envelope sender to use. Bounces keep their empty one."),
  verp: flag.optional().describe("Puts each recipient into the envelope sender: `list+ann=example.net@example.com`."),
});

export const delivery = z.strictObject({
  ...shared,
  deliveryDateHeader: flag.prefault(true).describe("Adds `Delivery-date`."),
  envelopeToHeader: flag.prefault(true).describe("Adds `Envelope-to`."),
  returnPathHeader: flag.prefault(true).describe("Adds `Return-path`."),
  shadowCopy: flag.prefault(false).describe("Keeps a second copy of each delivery, in `/var/lib/mailstead/shadow`."),
});

export type TransportSettings = z.output<typeof transport>;
