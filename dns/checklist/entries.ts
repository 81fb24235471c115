// The plan as a person at a registrar's form meets it: one value at a time.

import { printable } from "../../config/printable.ts";
import { PENDING_DKIM } from "../dkim/record.ts";
import { PUBLISHER_TITLES } from "../providers/registry.ts";
import { type DomainPlan, minus, type PlannedRecord, type PtrRecord } from "../record.ts";
import { relativeName } from "../resolver/zones.ts";
import { quoteTxt } from "../rrdata.ts";

export interface Registrar {
  /** What the host field takes for the zone itself. */
  apex: string;
  /** Wants TXT values as a zone file has them. */
  quotesTxt?: boolean;
}

export const REGISTRARS = {
  generic: { apex: "@" },
  cloudflare: { apex: "@" },
  godaddy: { apex: "@" },
  namecheap: { apex: "@" },
  route53: { apex: "", quotesTxt: true },
  "cloud-dns": { apex: "", quotesTxt: true },
} satisfies Record<string, Registrar>;

export type Status = "add" | "replace" | "remove" | "right";

export const HEADINGS: Record<Status, string> = {
  add: "Add",
  replace: "Replace",
  remove: "Remove",
  right: "Already right",
};

export interface Entry extends Pick<PlannedRecord, "name" | "type" | "ttl" | "zone" | "publisher"> {
  domain: string;
  status: Status;
  host: string;
  /** Ready to paste. */
  value: string;
  /** The values that it replaces. */
  old: string[];
  advice: string[];
}

function adviceOn(record: PlannedRecord, status: Status, registrar: Registrar, domain: string): string[] {
  const zone =
    record.zone === domain ? [] : [`This one ${status === "right" ? "is in" : "goes into"} the DNS of ${record.zone}.`];
  if (status === "right" || record.publisher !== "manual") return zone;
  const others = record.current.filter((value) => record.values.includes(value) && !record.wanted.includes(value));
  const advice = [
    ...zone,
    record.purpose === "address" && status !== "remove" && "Leave it unproxied (DNS only).",
    others.length > 0 && `Leave the other ${record.type} values at this name as they are.`,
    record.wanted.includes(PENDING_DKIM) && "Do not add this yet: the key exists after `pulumi up`.",
    record.afterUp === true && "Do not do this yet: run `pulumi up` first, which gets the servers ready for it.",
    record.name === record.zone && registrar.apex === "" && "Leave the host field empty.",
  ];
  return advice.filter((line) => line !== false);
}

export function entriesOf(domain: DomainPlan, registrar: Registrar): Entry[] {
  return domain.records.flatMap((record) => {
    const { name, type, ttl, zone, publisher } = record;
    const spell = (value: string): string =>
      type === "TXT" && registrar.quotesTxt ? quoteTxt(value) : printable(value);
    const entry = (status: Status, value: string, old: string[] = []): Entry => ({
      domain: domain.name,
      status,
      name,
      host: name === zone ? registrar.apex : relativeName(name, zone),
      type,
      ttl,
      value: spell(value),
      old: old.map(spell),
      zone,
      publisher,
      advice: adviceOn(record, status, registrar, domain.name),
    });

    const gone = minus(record.current, record.values);
    const coming = minus(record.values, record.current);
    const right = record.wanted.filter((value) => record.current.includes(value));
    return [
      ...coming.map((value, index) =>
        index === 0 && gone.length > 0 ? entry("replace", value, gone) : entry("add", value),
      ),
      ...(coming.length === 0 ? gone.map((value) => entry("remove", value)) : []),
      ...right.map((value) => entry("right", value)),
    ];
  });
}

export interface Section {
  heading: string;
  entries: Entry[];
}

/** What is to be done comes first. */
export function sectionsOf(domain: DomainPlan, registrar: Registrar): Section[] {
  const entries = entriesOf(domain, registrar);
  const sections = Object.entries(PUBLISHER_TITLES).flatMap(([publisher, title]) =>
    (Object.keys(HEADINGS) as Status[]).map((status) => {
      const automatic = status === "right" ? `In ${title}` : `${HEADINGS[status]} (pulumi up does this in ${title})`;
      return {
        heading: publisher === "manual" ? HEADINGS[status] : automatic,
        entries: entries.filter((entry) => entry.status === status && entry.publisher === publisher),
      };
    }),
  );
  return sections.filter((section) => section.entries.length > 0);
}

/** What a reader should know before the records of a domain, as sentences. */
export function remarksOn(domain: DomainPlan): string[] {
  const { delegation } = domain;
  const nameServers = delegation?.nameServers.join(", ") || "known after `pulumi up`";
  return [
    ...(domain.removed ? ["This domain has left the config. These changes put its records back as they were."] : []),
    ...domain.findings.map(
      ({ level, message, fix }) => `${level[0]?.toUpperCase()}${level.slice(1)}: ${message} ${fix}`,
    ),
    ...(delegation ? [`Name servers of ${delegation.zone}, for its registrar: ${nameServers}`] : []),
    ...(domain.records.length + domain.findings.length === 0 ? ["No records are needed."] : []),
  ].map(printable);
}

export const PTR_HEADING = "Reverse DNS (PTR), to set at the server's provider";

export function ptrStatus({ hostname, current }: PtrRecord): string {
  if (current === null) return "could not be read";
  if (current.includes(hostname)) return "already right";
  return current.length === 0 ? "not set" : `now ${printable(current.join(", "))}`;
}
