// Prints what `up` would say of the first host before it plans. A stack's config is on standard input, as JSON.
import { json } from "node:stream/consumers";
import { firstHost } from "../../../config/hosts.ts";
import { parseStackConfig } from "../../../config/stack-config.ts";
import { HostNotReady, inspectHost } from "../../../host/inspect.ts";
import { servicesOn } from "../../../stack/services.ts";
import { warningsAbout } from "../../../stack/warnings.ts";

const settings = parseStackConfig(await json(process.stdin), "The test's config");
const host = firstHost(settings.hosts);
try {
  const facts = await inspectHost(host, servicesOn(host, settings), "preview");
  console.log(warningsAbout(host, settings, facts).join("\n"));
} catch (failure) {
  if (!(failure instanceof HostNotReady)) throw failure;
  console.log(failure.message);
}
