// The site blocks of the Caddyfile.
import { type Blog, ghostPort, isBlog, type Site } from "../config/sites.ts";
import { templatesIn } from "../host/templates.ts";
import { staticFolder } from "./static-files.ts";

const templates = templatesIn(new URL("templates/", import.meta.url));

function proxyTo(upstream: string, matcher?: string, rewrite = ""): string {
  return templates.text("proxy.caddy", { upstream, matcher: matcher ? `${matcher} ` : "", rewrite });
}

function ghostRoutes(blog: Blog): string[] {
  const { activityPub, analytics } = blog.ghost;
  const routes: string[] = [];
  if (analytics) {
    routes.push(
      "@analytics path_regexp analytics /\\.ghost/analytics(/.*)$",
      proxyTo(analytics, "@analytics", "rewrite * {re.analytics.1}"),
    );
  }
  if (activityPub) {
    routes.push(
      "@activitypub path /.ghost/activitypub/* /.well-known/webfinger /.well-known/nodeinfo",
      proxyTo(activityPub, "@activitypub"),
    );
  }
  return [...routes, proxyTo(`http://127.0.0.1:${ghostPort(blog)}`)];
}

export function routesOf(site: Site, release: string): string[] {
  if (isBlog(site)) return ghostRoutes(site);
  if (site.proxy) return [proxyTo(site.proxy)];
  if (site.static) return [templates.text("static.caddy", { folder: `${release}/${staticFolder(site)}` })];
  if (!site.redirect) return [];
  const { origin, href } = new URL(site.redirect);
  // As a handler of its own, it gives way to those in the owner's directives.
  return ["handle {", `\tredir ${href === `${origin}/` ? `${origin}{uri}` : href} permanent`, "}"];
}

/** @param release The folder of the live release. */
export function siteBlocks(site: Site, release: string): string[] {
  const { domain, name, alias, adminName } = site;
  const block = templates.text("site.caddy", {
    domain,
    names: adminName ? `${name}, ${adminName}` : name,
    // Ghost's admin frames the site for previews, and the site frames the admin for comments.
    framers: adminName ? `https://${name} https://${adminName}` : "'self'",
    routes: routesOf(site, release)
      .flatMap((route) => route.trimEnd().split("\n"))
      .join("\n\t"),
    // Not indented, which would change a quoted text of several lines.
    directives: site.directives ? `# From the setting directives\n${site.directives}` : "",
  });
  return alias ? [block, templates.text("alias.caddy", { alias, name })] : [block];
}
