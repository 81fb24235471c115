import { Mailstead } from "./components/mailstead.ts";
import { stackSettings } from "./components/stack-settings.ts";

const settings = stackSettings();
const { dnsChecklist, dnsRecords } = new Mailstead("mailstead", settings);

// The stack's outputs. Every `up` prints them.
export default {
  dnsChecklist,
  ...(settings.outputs !== "brief" && { dnsRecords }),
  beforeDestroy:
    "Use `mailstead destroy`. Plain `pulumi destroy` leaves our addresses in SPF, and our edits in the records we share.",
};
