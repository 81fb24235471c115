// Exim's generic transport options, for routes and mailboxes alike.
import type { TransportSettings } from "../config/schema/mail-transport.ts";
import { optionLines, storedValue } from "./sections.ts";

export interface TransportOptions {
  lines: string[];
  values: Record<string, string>;
}

function rewriteRule({ from, to }: { from: string; to: string }): string {
  return `${from} ${to.replace("*", from.startsWith("*") ? "$1" : from.slice(0, from.indexOf("@")))}`;
}

/** Bounces have no sender and must keep none, or they could bounce in turn. */
function returnPathOf(address: string | undefined, verp: boolean | undefined): string | undefined {
  if (!address && !verp) return undefined;
  const base = address ?? "$return_path";
  const encoded = `\${quote_local_part:\${local_part:${base}}+$local_part=$domain}@\${domain:${base}}`;
  return `\${if def:return_path{${verp ? encoded : base}}fail}`;
}

/**
 * The filter that makes a message fit for SMTP. Exim starts none if the first word comes out empty.
 * @param isNeeded Exim's condition for it.
 */
export function fittingFilter(isNeeded = "def:acl_m_unfit"): string {
  return `'\${if ${isNeeded}{/usr/bin/perl}}' RELEASE/fit.pl $acl_m_unfit`;
}

/** In the mode "keep", fit.pl turns into the command that follows. */
const FITTING_BEFORE_COMMAND = "/usr/bin/perl RELEASE/fit.pl '${if def:acl_m_unfit{$acl_m_unfit}{keep}}'";

function filterLine(command: string | undefined, isSmtp: boolean): string | undefined {
  if (!isSmtp) return command;
  return command ? `${FITTING_BEFORE_COMMAND} ${command}` : fittingFilter();
}

export function transportOptions(name: string, settings: TransportSettings, { isSmtp = false } = {}): TransportOptions {
  const { addHeaders = [], removeHeaders = [], rewriteHeaders = [], filter, returnPath, verp, options = {} } = settings;
  const values: Record<string, string> = {};
  function stored(key: string, value: string): string {
    values[`${name}.${key}`] = value;
    return storedValue(`${name}.${key}`);
  }

  const { current_directory, home_directory } = options;
  // Exim splits the line into arguments first, and then expands each.
  const command = filter?.command.map((word, index) => stored(`filter.${index}`, word)).join(" ");
  const lines = [
    ...addHeaders.map((header, index) => `headers_add = ${stored(`header.${index}`, header)}`),
    ...optionLines({
      headers_remove: removeHeaders.join(" : ") || undefined,
      headers_rewrite: rewriteHeaders.map(rewriteRule).join(" : ") || undefined,
      return_path: returnPathOf(returnPath && stored("return-path", returnPath), verp),
      max_rcpt: verp ? 1 : undefined,
      message_size_limit: settings.sizeLimit,
      transport_filter: filterLine(command, isSmtp),
      transport_filter_timeout: filter && `${filter.timeout}s`,
      ...options,
      current_directory: current_directory && stored("current-directory", current_directory),
      home_directory: home_directory && stored("home-directory", home_directory),
    }),
  ];
  return { lines, values };
}
