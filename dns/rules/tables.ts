// Table files are not DNS, but the plan is where the owner reads of trouble before it is deployed.
import { tableWarnings } from "../../config/table-warnings.ts";
import { warning } from "../record.ts";
import type { Rule } from "./rule.ts";

export const tablesRule: Rule = async (domain, { settings }) => ({
  findings: tableWarnings(domain, settings).map(({ message, fix }) => warning(message, fix)),
});
