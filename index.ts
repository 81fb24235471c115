import { Mailstead } from "./components/mailstead.ts";
import { stackSettings } from "./components/stack-settings.ts";

const mailstead = new Mailstead("mailstead", stackSettings());

export const dnsChecklist = mailstead.dnsChecklist;
export const dnsRecords = mailstead.dnsRecords;

// Every `up` ends by printing the outputs.
export const beforeDestroy =
  "Use `mailstead destroy`. Plain `pulumi destroy` leaves our addresses in SPF, and our edits in the records we share.";
