import type { Plan } from "../record.ts";
import { type Entry, PTR_HEADING, ptrStatus, type Registrar, remarksOn, sectionsOf } from "./entries.ts";

const longestTicks = (text: string): number => Math.max(0, ...(text.match(/`+/g) ?? []).map((run) => run.length));

/** Nothing inside a code span or block is markup, a link or a mention, and no value can end this one. */
function code(text: string): string {
  const ticks = "`".repeat(longestTicks(text) + 1);
  return text === "" ? "(empty)" : `${ticks} ${text} ${ticks}`;
}

function block(text: string): string[] {
  const fence = "`".repeat(Math.max(3, longestTicks(text) + 1));
  return [`${fence}text`, text, fence, ""];
}

function item({ type, host, ttl, value, old, advice }: Entry): string[] {
  return [
    `- **${type}** ${code(host)}, TTL ${ttl}. ${advice.join(" ")}`.trimEnd(),
    ...old.map((text) => `  - old: ${code(text)}`),
    `  - ${old.length > 0 ? "new" : "value"}: ${code(value)}`,
  ];
}

export function markdownChecklist(plan: Plan, registrar: Registrar): string {
  const domains = plan.domains.flatMap((domain) => [
    `## ${domain.name}`,
    "",
    ...remarksOn(domain).flatMap(block),
    ...sectionsOf(domain, registrar).flatMap(({ heading, entries }) => [
      `### ${heading}`,
      "",
      ...entries.flatMap(item),
      "",
    ]),
  ]);
  const ptrs = plan.ptr.map((ptr) => `- ${code(ptr.address)} to ${code(ptr.hostname)}: ${code(ptrStatus(ptr))}`);
  return ["# DNS checklist", "", ...domains, `## ${PTR_HEADING}`, "", ...ptrs].join("\n");
}
