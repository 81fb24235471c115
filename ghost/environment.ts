// The variables of a Ghost site's two containers.
import type { Blog } from "../config/sites.ts";
import { SUBMISSION_PORT } from "./layout.ts";

export interface Passwords {
  database: string;
  databaseRoot: string;
  mail: string;
}

export const DATABASE_ALIAS = "db";

export const mailLogin = ({ domain }: Blog): string => `ghost.${domain}`;

export const sendsThroughExim = ({ ghost }: Blog): boolean => !("mail__transport" in ghost.settings);

const databaseUser = ({ ghost }: Blog): string => ghost.adopt?.databaseUser ?? "ghost";

const asList = (variables: Record<string, string | number | boolean>): string[] =>
  Object.entries(variables)
    .map(([name, value]) => `${name}=${value}`)
    .sort();

function parsed(value: unknown): unknown {
  try {
    return value === "undefined" ? undefined : JSON.parse(value as string);
  } catch {
    return value;
  }
}

/** Ghost's library, nconf, tries a variable as JSON when it reads it, and again when it stores it. */
const asGhostReads = (value: string): unknown => parsed(parsed(value));

/** A password of digits would otherwise reach MySQL's client as a number. */
const asText = (value: string): string =>
  asGhostReads(value) === value ? value : JSON.stringify(JSON.stringify(value));

/** The owner's settings are JSON by design. But no password or login is anything but text. */
function ownSettings({ ghost }: Blog): Record<string, string> {
  const entries = Object.entries(ghost.settings).map(([name, value]) => {
    const isLogin = /__(pass|password|user|username|secret|token|api_?key)$/i.test(name);
    return [name, isLogin && typeof asGhostReads(value) !== "string" ? asText(value) : value];
  });
  return Object.fromEntries(entries);
}

/** @param printed What ghost/scripts/ghost-passwords.sh printed. */
export function passwordsOf({ ghost: { adopt } }: Blog, printed: string): Passwords {
  const [, database, databaseRoot, mail] = /^(p\w{48}) (p\w{48}) (p\w{48})$/m.exec(printed) ?? [];
  if (!database || !databaseRoot || !mail) throw new Error("The server did not return Ghost's passwords.");
  return {
    database: adopt?.databasePassword ?? database,
    databaseRoot: adopt?.databaseRootPassword ?? databaseRoot,
    mail,
  };
}

export function databaseEnvironment(blog: Blog, passwords: Passwords): string[] {
  return asList({
    MYSQL_DATABASE: "ghost",
    MYSQL_USER: databaseUser(blog),
    MYSQL_PASSWORD: passwords.database,
    MYSQL_ROOT_PASSWORD: passwords.databaseRoot,
  });
}

/** @param hostname The name in Exim's certificate. */
export function ghostEnvironment(blog: Blog, hostname: string, passwords: Passwords): string[] {
  const { domain, name, adminName, ghost } = blog;
  const mail = {
    mail__transport: "SMTP",
    mail__options__host: hostname,
    mail__options__port: SUBMISSION_PORT,
    mail__options__secure: false,
    mail__options__requireTLS: true,
    mail__options__auth__user: mailLogin(blog),
    mail__options__auth__pass: passwords.mail,
  };
  return asList({
    NODE_ENV: "production",
    url: `https://${name}`,
    ...(adminName && { admin__url: `https://${adminName}` }),
    database__client: "mysql",
    database__connection__host: DATABASE_ALIAS,
    database__connection__database: "ghost",
    database__connection__user: asText(databaseUser(blog)),
    database__connection__password: asText(passwords.database),
    mail__from: ghost.from ?? `noreply@${domain}`,
    ...(sendsThroughExim(blog) && mail),
    security__staffDeviceVerification: ghost.deviceVerification,
    // Caddy logs the requests. At "info", Ghost would add every health check.
    logging__level: "warn",
    logging__transports: '["stdout"]',
    ...(ghost.analytics && {
      tinybird__tracker__endpoint: `https://${name}/.ghost/analytics/api/v1/page_hit`,
      tinybird__tracker__datasource: "analytics_events",
    }),
    ...ownSettings(blog),
  });
}
