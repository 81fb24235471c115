// Describes a blog's containers to ghost/scripts/scratch.sh, which starts them on a copy of the data.
import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { DATABASE_IMAGE, GHOST_IMAGE, OLD_DATABASE_IMAGE } from "../config/schema/ghost.ts";
import { textsIn } from "../config/secrecy.ts";
import type { Blog } from "../config/sites.ts";
import {
  CONTENT_PATHS,
  DATABASE_HEALTH,
  DATABASE_PATH,
  databaseVolumes,
  GHOST_HEALTH,
  ghostVolumes,
} from "./containers.ts";
import { DATABASE_ALIAS, databaseEnvironment, ghostEnvironment, type Passwords } from "./environment.ts";

/** Those of the docker provider's arguments that a trial follows. */
export interface Container {
  image: string;
  envs?: string[];
  command?: string[];
  entrypoints?: string[];
  user?: string;
  workingDir?: string;
  memory?: number;
  memorySwap?: number;
  readOnly?: boolean;
  capabilities?: { adds?: string[]; drops?: string[] };
  healthcheck?: { tests?: string[] };
  tmpfs?: Record<string, string>;
  volumes?: { hostPath?: string; volumeName?: string; containerPath?: string }[];
  mounts?: { type: string; source?: string; target: string }[];
  uploads?: { file: string; content?: string; contentBase64?: string; source?: string }[];
}

export const FOLLOWED = [
  "image",
  "envs",
  "command",
  "entrypoints",
  "user",
  "workingDir",
  "memory",
  "memorySwap",
  "readOnly",
  "capabilities",
  "healthcheck",
  "tmpfs",
  "volumes",
  "mounts",
  "uploads",
] as const satisfies (keyof Container)[];

export interface Containers {
  ghost: Container;
  database: Container;
}

/** The containers as the settings alone describe them. */
export function plainContainers(blog: Blog, hostname: string, passwords: Passwords, databaseImage: string): Containers {
  return {
    ghost: {
      image: blog.ghost.image,
      envs: ghostEnvironment(blog, hostname, passwords),
      healthcheck: { tests: GHOST_HEALTH },
      volumes: ghostVolumes(blog),
    },
    database: {
      image: databaseImage,
      envs: databaseEnvironment(blog, passwords),
      healthcheck: { tests: DATABASE_HEALTH },
      volumes: databaseVolumes(blog),
    },
  };
}

/** The blog's own folders are replaced by their copies. Whatever else is mounted cannot be written to. */
function mountWords({ volumes = [], mounts = [], tmpfs = {} }: Container): string[] {
  const all = [
    ...volumes.map(({ hostPath, volumeName, containerPath }) => [hostPath ?? volumeName, containerPath]),
    ...mounts.map(({ source, target }) => [source, target]),
  ];
  const mounted = all.flatMap(([source, target]) => {
    if (!target) return [];
    if (target === DATABASE_PATH) return `scratch=mysql:${target}`;
    if (CONTENT_PATHS.includes(target)) return `scratch=content:${target}`;
    return source ? `option=--volume=${source}:${target}:ro` : `option=--tmpfs=${target}:mode=1777`;
  });
  return [...mounted, ...Object.entries(tmpfs).map(([target, options]) => `option=--tmpfs=${target}:${options}`)];
}

function optionsOf(container: Container): string[] {
  const { entrypoints = [], user, workingDir, memory, memorySwap, readOnly, capabilities = {} } = container;
  const options = [
    entrypoints.length > 0 && `--entrypoint=${entrypoints[0]}`,
    user && `--user=${user}`,
    workingDir && `--workdir=${workingDir}`,
    memory && `--memory=${memory}m`,
    memorySwap && `--memory-swap=${memorySwap > 0 ? `${memorySwap}m` : -1}`,
    readOnly && "--read-only",
    ...(capabilities.adds ?? []).map((name) => `--cap-add=${name}`),
    ...(capabilities.drops ?? []).map((name) => `--cap-drop=${name}`),
  ];
  return options.flatMap((option) => option || []);
}

function healthCommand({ healthcheck }: Container, usual: string[]): string[] {
  const [kind, ...words] = healthcheck?.tests ?? [];
  if (kind === "CMD-SHELL") return ["sh", "-c", ...words];
  return kind === "CMD" ? words : usual.slice(1);
}

function wordsFor(role: keyof Containers, container: Container): string[] {
  const { image, envs = [], entrypoints = [], command = [], uploads = [] } = container;
  const files = uploads.map(({ file, content = "", contentBase64, source }) => {
    const bytes = source ? readFileSync(source) : Buffer.from(content);
    return `file=${contentBase64 ?? bytes.toString("base64")}:${file}`;
  });
  const words = [
    `image=${image}`,
    ...envs.map((variable) => `env=${variable}`),
    ...optionsOf(container).map((option) => `option=${option}`),
    ...[...entrypoints.slice(1), ...command].map((word) => `command=${word}`),
    ...healthCommand(container, role === "ghost" ? GHOST_HEALTH : DATABASE_HEALTH).map((word) => `health=${word}`),
    ...mountWords(container),
    ...files,
  ];
  return words.map((word) => `${role}.${word}`);
}

const PUBLIC =
  /^(NODE_ENV|MYSQL_(USER|DATABASE)|logging__(level|transports)|database__(client|connection__(database|user)))$/;
const SURELY_SECRET = /pass|secret|token|key/i;

/** A value, and the parts of it that a program may print alone: its lines, its texts as JSON, a URL's password. */
function partsOf(value: string): string[] {
  const parts = [...value.split("\n"), /:\/\/[^/:]*:(.+)@/.exec(value)?.[1] ?? ""];
  try {
    return [...parts, ...textsIn(JSON.parse(value)).flatMap(partsOf)];
  } catch {
    return parts;
  }
}

/** Nothing says which settings are secret, so every value counts, unless it is ours and public, or a short word. */
function secretsIn(envs: readonly string[], blog: Blog): string[] {
  const addresses = [blog.name, blog.adminName].map((name) => `https://${name}`);
  const secrets = envs.flatMap((variable) => {
    const [, name = "", value = ""] = /^([^=]*)=(.*)$/s.exec(variable) ?? [];
    if (PUBLIC.test(name) || addresses.includes(value)) return [];
    const shortest = SURELY_SECRET.test(name) ? 3 : 6;
    return [value, ...partsOf(value)].map((part) => part.trim()).filter(({ length }) => length >= shortest);
  });
  const spellings = secrets.flatMap((text) => [
    text,
    JSON.stringify(text).slice(1, -1),
    encodeURIComponent(text.toWellFormed()),
  ]);
  return [...new Set(spellings)].sort((a, b) => b.length - a.length);
}

/** Whether these are the containers that mailstead's own tests run, which a new blog need not try. */
export function isStock(blog: Blog, containers: Containers, plain: Containers): boolean {
  return (
    blog.ghost.image === GHOST_IMAGE &&
    [DATABASE_IMAGE, OLD_DATABASE_IMAGE].includes(containers.database.image) &&
    Object.keys(blog.ghost.settings).length === 0 &&
    isDeepStrictEqual(trialWords(blog, containers), trialWords(blog, plain))
  );
}

export function trialWords(blog: Blog, { ghost, database }: Containers): string[] {
  const envs = [...(ghost.envs ?? []), ...(database.envs ?? [])];
  const uploads = [ghost, database].flatMap(({ uploads = [] }) => uploads.map(({ content = "" }) => `file=${content}`));
  return [
    `trial=${blog.ghost.trial}`,
    `elsewhere=${!envs.includes(`database__connection__host=${DATABASE_ALIAS}`)}`,
    ...wordsFor("ghost", ghost),
    ...wordsFor("database", database),
    ...secretsIn([...envs, ...uploads], blog).map((secret) => `secret=${secret}`),
  ];
}
