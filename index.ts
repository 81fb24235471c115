import { Mailstead } from "./components/mailstead.ts";
import { stackSettings } from "./components/stack-settings.ts";

const mailstead = new Mailstead("mailstead", stackSettings());

export const dnsChecklist = mailstead.dnsChecklist;
export const dnsRecords = mailstead.dnsRecords;

// Every `up` prints the outputs, and so does `pulumi destroy` before it asks, unless it is given --refresh.
export const beforeDestroy =
  "Use `mailstead destroy`. Plain `pulumi destroy` leaves our addresses in SPF, and our edits in the records we share.";
