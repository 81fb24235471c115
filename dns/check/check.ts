import { isWithin } from "../../config/names.ts";
import { holdsWholeKey } from "../dkim/record.ts";
import { errorsOf } from "../findings.ts";
import { isAutomatic } from "../providers/registry.ts";
import { type DomainPlan, keyOf, type Plan, type PlannedRecord } from "../record.ts";
import type { Authorities } from "../resolver/authoritative.ts";
import { howToSet } from "./fix.ts";
import { checkMtaSts, checkPtr, checkReports, checkSpf, checkWayBack } from "./receiver.ts";
import { checkRecord } from "./record.ts";
import { type Check, doubtful, failed, unanswered, unchecked, type Verdict } from "./verdict.ts";

type Pending = [subject: string, verdict: Promise<Verdict | undefined>];

interface Checking {
  plan: Plan;
  authorities: Authorities;
  /** Without the stack's state, the plan takes any whole key under our selector for ours. */
  knowsKeys: boolean;
}

/** The stack's own domains aside, the owner may have no way to edit the zone that gets the reports. */
function isOthersConsent({ purpose, zone, publisher }: PlannedRecord, { domains }: Plan): boolean {
  return purpose === "dmarc-consent" && publisher === "manual" && !domains.some(({ name }) => isWithin(name, zone));
}

async function recordVerdict(record: PlannedRecord, { plan, authorities, knowsKeys }: Checking): Promise<Verdict> {
  const found = await checkRecord(record, authorities);
  if (found.verdict === "ok" && record.purpose === "dkim" && !knowsKeys && record.values.some(holdsWholeKey)) {
    const message = "It holds a whole key. The stack file alone does not tell whether the server signs with that one.";
    return unchecked(message, "Run `mailstead check` without --config, or `mailstead test-mail`.");
  }
  if (found.verdict === "failed" && record.afterUp) {
    return failed(
      found.message,
      "Run `pulumi up` first. Leave this record as it is until `mailstead checklist` asks for the change.",
    );
  }
  if (found.verdict === "failed" && isOthersConsent(record, plan)) {
    const message = `${found.message} Mail works without it, but ${record.zone} gets no DMARC reports.`;
    return doubtful(message, `If you cannot edit that DNS, set dmarc.reportTo to another address. ${found.fix}`);
  }
  return found;
}

/** Nothing unless the stack writes that set itself. */
function fixByStack(records: readonly PlannedRecord[], key: string): string | undefined {
  const record = records.find((planned) => keyOf(planned) === key);
  return record && isAutomatic(record) ? howToSet(record) : undefined;
}

/** An error in the plan stops `up`, so that alone mends nothing. */
function afterPlanErrors(check: Check): Check {
  if (check.subject === "Plan" || !check.fix) return check;
  return { ...check, fix: check.fix.replace(/^Run (?=`pulumi up)/, "Correct what fails under Plan, then run ") };
}

function checksOf(domain: DomainPlan, checking: Checking): Pending[] {
  const { resolver } = checking.authorities;
  const senders = checking.plan.ptr;
  const wanted = domain.records.filter((record) => !record.retired);
  const signs = !domain.removed && wanted.some((record) => record.purpose === "dkim");
  const heloNames = wanted.filter((record) => record.purpose === "spf" && record.name !== domain.name).map(keyOf);
  const spfCases = senders.flatMap((sender) => [
    ...(signs ? [[domain.name, sender] as const] : []),
    ...(heloNames.includes(`${sender.hostname} TXT`) ? [[sender.hostname, sender] as const] : []),
  ]);
  const ofSender = (): Pending[] => [
    ["MTA-STS policy", checkMtaSts(domain, resolver)],
    ["Replies and bounces", checkWayBack(domain, senders, resolver)],
    ["DMARC reports", checkReports(domain, resolver)],
  ];

  return [
    ...domain.findings
      .filter(({ level }) => level !== "note")
      .map(
        ({ level, message, fix, stopsMail }): Pending => [
          "Plan",
          Promise.resolve((level === "error" || stopsMail ? failed : doubtful)(message, fix)),
        ],
      ),
    ...domain.records.map((record): Pending => [`${record.type} ${record.name}`, recordVerdict(record, checking)]),
    ...spfCases.map(
      ([name, sender]): Pending => [
        `SPF of ${name} for ${sender.address}`,
        checkSpf(name, sender, resolver, fixByStack(wanted, `${name} TXT`)),
      ],
    ),
    ...(signs ? ofSender() : []),
  ];
}

/** Holds a plan against live DNS. */
export async function checkPlan(plan: Plan, authorities: Authorities, knowsKeys = true): Promise<Check[]> {
  const checking = { plan, authorities, knowsKeys };
  const records = plan.domains.flatMap((domain) => domain.records);
  const groups = [
    ...plan.domains.map((domain) => [domain.name, checksOf(domain, checking)] as const),
    [
      "Reverse DNS",
      plan.ptr.map(
        (ptr): Pending => [
          `PTR ${ptr.address}`,
          checkPtr(ptr, authorities.resolver, fixByStack(records, `${ptr.hostname} A`)),
        ],
      ),
    ] as const,
  ];
  const checks = groups.flatMap(([group, pending]) =>
    pending.map(async ([subject, verdict]) => {
      const result = await verdict.catch(unanswered);
      return result ? [{ group, subject, ...result }] : [];
    }),
  );
  const all = (await Promise.all(checks)).flat();
  return errorsOf(plan).length > 0 ? all.map(afterPlanErrors) : all;
}
