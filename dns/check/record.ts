// Whether DNS holds a planned record set, and if not, which slip explains what it holds.

import { quoted } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import { flawInKeyRecord, holdsWholeKey, keyIn, PENDING_DKIM, REVOKED_DKIM } from "../dkim/record.ts";
import { grammarOf, inServedSpelling } from "../meaning.ts";
import { minus, type PlannedRecord, sameValues } from "../record.ts";
import type { Authorities } from "../resolver/authoritative.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { relativeName } from "../resolver/zones.ts";
import { howToSet, WAIT_FOR_SERVERS } from "./fix.ts";
import { failed, ok, unanswered, type Verdict } from "./verdict.ts";

function keySlip(strays: string[], expected: string): string | undefined {
  const [first = "", second] = strays;
  if (expected === REVOKED_DKIM) return "The key is no longer used, but is not revoked yet";
  if (second !== undefined) return `The key is in ${strays.length} separate records. It must be one record`;
  const [served = "", whole = ""] = [keyIn(first), keyIn(expected)];
  if (served === "") return "The record holds no key";
  const flaw = flawInKeyRecord(first);
  if (flaw) return `Receivers pass over the record, as it ${printable(flaw)}`;
  if (served === whole) return "The record's k tag names another type of key";
  if (expected === PENDING_DKIM) return `The key is cut short or damaged, at ${served.length} characters`;
  if (whole.startsWith(served)) return `The key is cut short, at ${served.length} of ${whole.length} characters`;
  return "The key is not the one that this stack signs with";
}

function slipIn(record: PlannedRecord, strays: string[]): string | undefined {
  const [expected = ""] = record.wanted;
  if (record.type === "TXT" && strays.some((value) => /["“”]/.test(value))) {
    return "Quotes were pasted into the value. Enter it as one line without them";
  }
  if (record.purpose === "dkim") return keySlip(strays, expected);
  if (record.purpose === "address") {
    const mayBeProxied = record.publisher === "manual" || record.publisher === "cloudflare";
    const hint = mayBeProxied ? ". If the record is proxied, as by Cloudflare, switch it to DNS only" : "";
    return `It points to ${strays.join(", ")}${hint}`;
  }
  const [stray = ""] = strays;
  const flaw = record.type === "TXT" && record.purpose !== "dmarc-consent" && grammarOf(stray)?.flawIn(stray);
  return `It holds ${quoted(strays)}${flaw ? `, which ${printable(flaw)}` : ""}`;
}

async function isDoubled({ name, zone, type, wanted }: PlannedRecord, resolver: Resolver): Promise<boolean> {
  const [doubled, beside] = await Promise.all(
    [name, `mailstead-probe.${name}`].map((host) => resolver.query(`${host}.${zone}`, type)),
  );
  const start = (value: string): string => (type === "TXT" ? value.replace(/^"/, "").slice(0, 6) : value);
  const looksRight = doubled?.values.some((value) => wanted.map(start).includes(start(value))) ?? false;
  // A wildcard would answer for any name.
  return looksRight && beside?.values.length === 0;
}

async function judge(record: PlannedRecord, resolver: Resolver): Promise<Verdict> {
  const { name, zone, type } = record;
  const answer = await resolver.query(name, type);
  const served = type === "CNAME" ? [answer.alias ?? []].flat() : answer.values;
  const values = inServedSpelling(type, record.values, served);
  if (sameValues(served, values)) return ok(values.some(holdsWholeKey) ? "The key is whole and right." : "As planned.");

  const strays = minus(served, values);
  if (record.wanted.length === 0) {
    return failed(`It still holds ${quoted(strays)}.`, howToSet(record));
  }
  if (await isDoubled(record, resolver)) {
    const fix = `Enter the host as ${relativeName(name, zone)}, without the domain.`;
    return failed(`It was entered with the zone name doubled, as ${name}.${zone}.`, fix);
  }
  return failed(strays.length === 0 ? "It is missing." : `${slipIn(record, strays)}.`, howToSet(record));
}

export async function checkRecord(record: PlannedRecord, authorities: Authorities): Promise<Verdict> {
  const servers = await authorities.of(record.name);
  const verdicts = await Promise.all(servers.map(({ resolver }) => judge(record, resolver).catch(unanswered)));
  const worst =
    verdicts.find(({ verdict }) => verdict === "failed") ?? verdicts.find(({ verdict }) => verdict !== "ok");
  if (!worst) return verdicts[0] as Verdict;
  if (!verdicts.some(({ verdict }) => verdict === "ok")) return worst;

  const lagging = servers.filter((_, index) => verdicts[index]?.verdict !== "ok").map(({ label }) => label);
  const message = `Right at some name servers, but not at ${lagging.join(", ")}. ${worst.message}`;
  return { ...worst, message, fix: WAIT_FOR_SERVERS };
}
