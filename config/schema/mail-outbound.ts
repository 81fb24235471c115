import { z } from "zod";
import { domainPattern, line, matching, password } from "../mail-values.ts";
import { choice, cleanDomain, domainName, flag, listOf, orFalse, textAs, wholeNumber } from "../values.ts";
import { transport } from "./mail-transport.ts";

const tls = choice("a TLS level", ["opportunistic", "required", "verified"]);

const spfInclude = textAs("a name to include in SPF, such as _spf.example.net", (value) => {
  const name = value.toLowerCase().replace(/^include:|\.$/g, "");
  return /^[\w.-]+$/.test(name) && cleanDomain(name.replaceAll("_", "x")) ? name : undefined;
});

const smarthost = z.strictObject({
  host: domainName.describe("The relay's name. Its certificate must be valid for it."),
  port: wholeNumber(1, 65535).prefault(587).describe("465 starts with TLS; any other port must offer STARTTLS."),
  user: line.optional().describe("The name to log in with."),
  password: password.optional().meta({ secret: true }).describe("Set it with `pulumi config set --secret`."),
  spfInclude: spfInclude.optional().describe("The relay's SPF name. It joins the record of each domain that uses it."),
});

const route = z.strictObject({
  name: matching("a name of letters, digits and _", /^[a-z]\w{0,29}$/).describe("Names the route in Exim's log."),
  senderDomains: listOf(domainPattern).optional().describe("Only mail whose envelope sender is in one of these."),
  recipientDomains: listOf(domainPattern).optional().describe("Only mail for these. `*.example.net` is a pattern."),
  localParts: listOf(matching("the part before the @, with * for any text", /^[\w.+=*-]{1,64}$/), 100)
    .optional()
    .describe("Only recipients whose name matches one of these, such as `alerts-*`."),
  smarthost: orFalse(smarthost).optional().describe("The route's own relay, or `false` to deliver directly."),
  tls: tls.optional().describe("In place of `outbound.tls`."),
  transport: transport.optional().describe("Each option here takes the place of the one in `outbound.transport`."),
});

export const outbound = z.strictObject({
  smarthost: smarthost.optional().describe("A relay for all mail, for providers that block port 25."),
  tls: tls
    .prefault("opportunistic")
    .describe(
      "With `required`, mail waits unless the other side offers TLS; with `verified`, a valid certificate too.",
    ),
  mtaSts: flag
    .prefault(false)
    .describe("Honours recipients' MTA-STS policies, with the distribution's policy resolver."),
  dane: flag
    .prefault(false)
    .describe("Makes Unbound the server's resolver, so that recipients' DANE records can be trusted and honoured."),
  transport: transport.prefault({}).describe("What is done to our own mail as it leaves, before it is signed."),
  routes: listOf(route, 100).prefault([]).describe("Exceptions. The first whose conditions all hold is used."),
});

export type Smarthost = z.output<typeof smarthost>;
export type RouteSettings = z.output<typeof route>;
