// How to get a record set to what is planned. A fix names single values, as the set may hold the owner's others too.
import { quoted } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import { PENDING_DKIM } from "../dkim/record.ts";
import { minus, type PlannedRecord } from "../record.ts";
import { relativeName } from "../resolver/zones.ts";

export const WAIT_FOR_SERVERS = "Wait for the change to reach every server: `mailstead check --wait`.";

export function howToSet(record: PlannedRecord): string {
  const { publisher, name, zone, type, current, values } = record;
  if (publisher === "cloud-dns") return "Run `pulumi up --refresh --run-program`.";
  if (publisher !== "manual") return "Run `pulumi up`.";
  if (values.includes(PENDING_DKIM)) return "Take the value from `pulumi stack output dnsChecklist` after `pulumi up`.";

  const [coming, gone] = [minus(values, current), minus(current, values)];
  // The plan was made from one server's answer, and another differs.
  if (coming.length + gone.length === 0) return WAIT_FOR_SERVERS;

  const isShared = current.some((value) => values.includes(value));
  const place = `At ${relativeName(name, zone)} in the DNS of ${zone}, ${isShared ? `keep the other ${type} values, and ` : ""}`;
  if (coming.length === 0) return `${place}delete ${type} ${quoted(gone)}.`;

  // The new value comes last and bare, so that it can be copied to the end of the line.
  const added = coming.length === 1 ? `: ${printable(coming.join())}` : `, one record each: ${quoted(coming)}`;
  return gone.length > 0 ? `${place}replace ${type} ${quoted(gone)} with${added}` : `${place}add ${type}${added}`;
}
