// DMARC, MTA-STS and TLS-RPT each allow one record at a name of their own.
//
// A record with a flaw does nothing by its RFC, and mending it would put in force whatever it says. So it is mended only if
// the settings say what is to be in force. Otherwise it is reported, and nothing is put beside it.

import { quoted } from "../../config/messages.ts";
import type { CurrentDns } from "../plan/current.ts";
import { error, type Finding, minus, transient, warning } from "../record.ts";
import type { Grammar } from "../tags.ts";
import type { Outcome } from "./rule.ts";

export interface PolicyRecord {
  /** The valid record that the world gets. */
  inForce?: string;
  /** What the world gets in the place of a valid one. */
  flawed?: string;
  /** The record that it would get without us, mended if it has a flaw. */
  withoutOurs?: string;
  /** Picks the values that a new record must replace. */
  replaces: (value: string) => boolean;
  /** For a plan that goes ahead. */
  findings: Finding[];
  /** What to plan in place of a record, if there should be none. */
  obstacle?: Outcome;
}

export interface Intent {
  /** The settings say something of the record, which makes an obstacle an error. */
  isStated: boolean;
  /** They say enough to replace one that has a flaw. */
  mayMend: boolean;
  /** The setting that would. */
  setting: string;
}

function describeFlaw(name: string, value: string, grammar: Grammar): string {
  return `The record at ${name} ${grammar.flawIn(value)}, so receivers may discard it: ${quoted([value])}.`;
}

function howToMend(value: string, grammar: Grammar): string {
  const mended = grammar.mend(value);
  return grammar.flawIn(mended) ? "Correct it" : `If you mean ${quoted([mended])}, enter that without the quotes`;
}

export async function readPolicyRecord(
  dns: CurrentDns,
  name: string,
  grammar: Grammar,
  { isStated, mayMend, setting }: Intent,
): Promise<PolicyRecord> {
  const { served, withoutOurs, alias } = await dns.read(name, "TXT");
  const { version, isRecord, isMeant, flawIn } = grammar;
  const isValid = (value: string): boolean => flawIn(value) === undefined;
  const records = served.filter(isRecord).sort();
  const inForce = records.find(isValid);
  const spoilt = served.filter((value) => isMeant(value) && !isValid(value)).sort();
  const strays = inForce === undefined ? [] : spoilt;

  const owners = minus(alias ? served : withoutOurs, strays).filter(isMeant);
  const ownersValid = owners.find(isValid);
  const [ownersFlawed] = ownersValid === undefined ? owners : [];
  const read: PolicyRecord = {
    inForce,
    flawed: inForce === undefined ? spoilt[0] : undefined,
    withoutOurs: ownersValid ?? (ownersFlawed && grammar.mend(ownersFlawed)),
    replaces: (value) => isMeant(value) && !strays.includes(value),
    findings: strays.map((value) =>
      warning(
        describeFlaw(name, value, grammar),
        `The one in force is ${quoted([inForce ?? ""])}. Give that what you need of this one, then delete this one.`,
      ),
    ),
  };

  const level = isStated ? error : warning;
  const stop = (finding: Finding): PolicyRecord => ({ ...read, obstacle: { findings: [finding] } });
  if (records.length > 1) {
    const message = `${name} has ${records.length} ${version} records, so all are ignored: ${quoted(records)}.`;
    return stop(level(message, "Keep the one that says what you mean, and delete the others of these."));
  }
  if (alias && owners.length === 0) {
    const message = `${name} is a CNAME to ${alias}, which has no ${version} record.`;
    return stop(level(message, "Add one there, or delete the CNAME."));
  }
  if (inForce !== undefined || ownersFlawed === undefined) return read;

  const message = describeFlaw(name, ownersFlawed, grammar);
  const fix = howToMend(ownersFlawed, grammar);
  if (alias) return stop(level(message, `${fix} at ${alias}, where its CNAME leads.`));
  if (mayMend && owners.length === 1) {
    return {
      ...read,
      findings: [transient(warning(message, "The plan mends it. Check that it then says what you mean."))],
    };
  }
  const advice = owners.length === 1 ? `${fix}, or set ${setting}.` : `${fix}, and delete the other attempts there.`;
  if (dns.claimsUnder(dns.domainOf(name)?.name ?? name).length === 0) return stop(level(message, advice));
  // A stack that runs already is not held up by a record that has no effect.
  return { ...read, obstacle: { findings: [warning(message, advice)], kept: [{ name, type: "TXT" }] } };
}
