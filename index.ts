import { Mailstead } from "./components/mailstead.ts";
import { stackSettings } from "./components/stack-settings.ts";

const settings = stackSettings();
const { dnsChecklist, dnsRecords } = new Mailstead("mailstead", settings);

// The stack's outputs. Every `up` prints them.
export default {
  dnsChecklist,
  ...(settings.outputs !== "brief" && { dnsRecords }),
  beforeDestroy: settings.domains.some(({ dns }) => dns === "gcp" || dns === "manual")
    ? "Use `mailstead destroy`. Plain `pulumi destroy` leaves our addresses in SPF, and our edits in the records we share."
    : "Use `mailstead destroy`. Plain `pulumi destroy` also restores DNS, but does not check first that no mail would stop.",
};
