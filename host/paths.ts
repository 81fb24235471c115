// Where things are on a server. Templates and scripts name them as @@DATA@@ and so on.
// Servers and backups have data at these paths, so none can change without a migration.

const DATA = "/var/lib/mailstead";

export const PATHS = {
  /** A folder for each service, with its releases and the link `current`. */
  RELEASES: "/etc/mailstead",
  /** Says which stack the server belongs to. */
  MARK: "/etc/mailstead/.stack",
  /** Held while a release is installed. */
  LOCK: "/run/mailstead.lock",
  /** All that outlives a release. */
  DATA,
  /** Maildirs, as DOMAIN/NAME. */
  MAIL: `${DATA}/mail`,
  SHADOW: `${DATA}/shadow`,
  /** A folder for each blog. */
  BLOGS: `${DATA}/ghost`,
  /** Exim's databases. */
  TABLES: `${DATA}/tables`,
  /** The DKIM key that each domain signs with. */
  SIGNING: `${DATA}/signing`,
  /** When the last bounce address with a 16-bit signature expires. */
  SHORT_SRS_ENDS: `${DATA}/short-srs-ends`,
  /** Says that `mailstead move` has brought the host's data to this server, or is not to. */
  RECEIPT: `${DATA}/move-receipt`,
  /** Caddy's own store, and the copies of its certificates that Exim and Dovecot read. */
  CADDY_STORE: "/var/lib/caddy/.local/share/caddy",
  CERTIFICATES: `${DATA}/certificates`,
};

export function withPaths(text: string): string {
  return text.replace(/@@([A-Z_]+)@@/g, (_, name: keyof typeof PATHS) => {
    if (!Object.hasOwn(PATHS, name)) throw new Error(`There is no path named ${name}.`);
    return PATHS[name];
  });
}
