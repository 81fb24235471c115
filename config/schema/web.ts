import { z } from "zod";
import { choice, domainName, listOf, orFalse, text, webAddress } from "../values.ts";
import { interfaceName, portRange, upstream } from "../web-values.ts";
import { ghost } from "./ghost.ts";

const site = z.strictObject({
  ghost: ghost.optional().describe("A Ghost blog. `{}` is enough."),
  static: text.optional().describe("A folder of files to serve, relative to the project."),
  proxy: upstream.optional().describe("An address to pass requests to, such as `127.0.0.1:3000`."),
  redirect: webAddress.optional().describe("A URL to send visitors to. If it has no path, they keep theirs."),
  www: orFalse(choice("a role for www", ["redirect", "main"]))
    .optional()
    .describe("Whether `www` redirects to the domain, is the site's main name, or is left alone, as for a subdomain."),
  host: domainName.optional().describe("The `hostname` of the server that has the site. By default the first."),
  directives: text
    .optional()
    .describe("Your own Caddy directives for this site. Caddy checks them before they go live."),
});

export type SiteSettings = z.output<typeof site>;

const firewall = z.strictObject({
  allow: listOf(portRange, 100).prefault([]).describe("More ports to admit, such as `8080` or `51820/udp`."),
  trustedInterfaces: listOf(interfaceName, 100)
    .prefault([])
    .describe("Interfaces on which everything is admitted, such as `wg0` or `docker0`."),
});

export type FirewallSettings = z.output<typeof firewall>;

export const domainWeb = {
  site: site.optional().describe("The domain's website: one of `ghost`, `static`, `proxy` and `redirect`."),
};

export const stackWeb = {
  caddy: text.optional().describe("Your own Caddyfile site blocks. Caddy checks them before they go live."),
  firewall: z
    .preprocess((value) => (/^(true|yes|on)$/i.test(String(value)) ? {} : value), orFalse(firewall))
    .prefault({})
    .describe("The servers' firewall, which admits SSH and the ports in use, or `false` for none."),
};
