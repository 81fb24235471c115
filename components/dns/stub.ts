// Pulumi stores a dynamic provider as JavaScript text with each resource, and a delete runs the stored text, perhaps
// years later and on another machine. So that text only finds record-set-provider.ts from the program's folder. It is
// written by hand, because the SDK's serialiser is slow to load and its output differs from version to version.
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { fileURLToPath } from "node:url";

/** The input of the provider's own resource that holds the host's settings, as JSON. */
export const SETTINGS_KEY = "mailstead:settings";

/** In a checkout, and in a project that has installed the package. */
const USUAL_PLACES = [
  "./components/dns/record-set-provider.ts",
  "mailstead/dist/components/dns/record-set-provider.js",
];

function resolvesTo(file: string, place: string, folder: string): boolean {
  try {
    return realpathSync(createRequire(path.join(folder, "/")).resolve(place)) === realpathSync(file);
  } catch {
    return false;
  }
}

/** @param folder The program's. Pulumi starts the provider there too. */
export function providerStub(folder: string): string {
  const here = fileURLToPath(import.meta.url);
  const file = path.join(path.dirname(here), `record-set-provider${path.extname(here)}`);
  const isUsual = USUAL_PLACES.some((place) => resolvesTo(file, place, folder));
  const places = isUsual ? USUAL_PLACES : [`./${path.relative(folder, file)}`, ...USUAL_PLACES];
  return [
    'const load = require("node:module").createRequire(process.cwd() + "/");',
    `const place = ${JSON.stringify(places)}.find((place) => { try { return load.resolve(place); } catch {} });`,
    'if (!place) throw new Error("mailstead is not installed in " + process.cwd() + ". Run `npm install` there.");',
    "exports.handler = () => load(place).provider;",
  ].join("\n");
}
