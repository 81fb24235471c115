// What `mailstead doctor` says of the versions of Ghost.
import { GHOST_IMAGE } from "../../config/schema/ghost.ts";
import type { HostSettings } from "../../config/schema/host.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { blogsOn, isBlog, siteOf } from "../../config/sites.ts";
import { type Check, doubtful, ok, unchecked, type Verdict } from "../../dns/check/verdict.ts";
import { layoutOf } from "../../ghost/layout.ts";
import { serverScript } from "../../host/script.ts";
import { withSsh } from "../../host/ssh/session.ts";

const VERSIONS = new URL("ghost-versions.sh", import.meta.url);

interface Flaw {
  id: string;
  effect: string;
  /** The first version that has it, if older ones are safe. */
  since?: string;
  fixedIn: string;
}

/** Serious flaws, from https://github.com/TryGhost/Ghost/security/advisories. `GHOST_IMAGE` must have none. */
const FLAWS: Flaw[] = [
  { id: "CVE-2026-26980", effect: "anyone can read the database", since: "3.24.0", fixedIn: "6.19.1" },
  { id: "CVE-2026-105642", effect: "any staff user can run commands", since: "6.56.0", fixedIn: "6.67.0" },
  { id: "CVE-2026-140406", effect: "the limits on sign-in attempts can be bypassed", fixedIn: "6.76.0" },
];

const RAISE = `Set site.ghost.image to ${GHOST_IMAGE} or newer, if it names an older one, and run \`pulumi up\`.`;

const isBefore = (version: string, other: string): boolean => version.localeCompare(other, "en", { numeric: true }) < 0;

/** Only a whole version counts. A tag such as 6-alpine is whatever the server once pulled, and a digest overrules a tag. */
function versionOf(image: string): string | undefined {
  return /^(?:docker\.io\/)?(?:library\/)?ghost:(\d+\.\d+\.\d+)(?:-[\w.-]+)?$/.exec(image)?.[1];
}

function judge(version: string, where: string): Verdict {
  const flaws = FLAWS.filter(({ since = "0", fixedIn }) => !isBefore(version, since) && isBefore(version, fixedIn));
  if (flaws.length === 0) return ok(`${where} Ghost ${version}, in which this mailstead knows no serious flaw.`);
  const effects = flaws.map(({ id, effect }) => `${effect} (${id})`);
  return doubtful(`${where} Ghost ${version}, which is unsafe: ${effects.join("; ")}.`, RAISE);
}

export function judgeImage(image: string): Verdict {
  const version = versionOf(image);
  if (version) return judge(version, "The settings name");
  return unchecked(
    `The name ${image} does not tell Ghost's version, so it may be an unsafe one.`,
    `Set site.ghost.image to a whole version, such as ${GHOST_IMAGE}, and not an older one than runs now.`,
  );
}

/** Judges the image that each blog's settings name. */
export function ghostChecks({ domains }: Settings): Check[] {
  return domains
    .flatMap((domain) => siteOf(domain) ?? [])
    .filter(isBlog)
    .map(({ domain, ghost }) => ({ group: domain, subject: "Ghost image", ...judgeImage(ghost.image) }));
}

/** Judges what a server really runs, which is older than the settings until an `up` has succeeded. */
export async function runningGhostChecks(host: HostSettings, settings: Settings): Promise<Check[]> {
  const blogs = blogsOn(host.hostname, settings);
  if (blogs.length === 0) return [];
  const input = serverScript(
    [VERSIONS],
    blogs.map((blog) => layoutOf(blog).ghostContainer),
  );
  const { stdout } = await withSsh(host, (session) => session.run(input, { timeoutSeconds: 20 }));
  const versions = new Map(
    Array.from(stdout.matchAll(/^(\S+) (\d+\.\d+\.\d+)$/gm), ([, name, version]) => [name, version]),
  );

  return blogs.map((blog) => {
    const container = layoutOf(blog).ghostContainer;
    const version = versions.get(container);
    const verdict = version
      ? judge(version, `${container} runs`)
      : unchecked(
          `${container} does not tell its version.`,
          "If it is missing, run `pulumi up`. Otherwise look in Ghost's admin.",
        );
    return { group: `Server ${host.hostname}`, subject: "Ghost version", ...verdict };
  });
}
