import type { Rule } from "./rule.ts";

export const siteRule: Rule = async () => ({});
