// What the command line reads from a stack's state.
import { type ExportedResource, resourcesInExport, unreadableState } from "../stack/checkpoint.ts";
import { argumentsName, MAILSTEAD, STASH, type StoredResource } from "../stack/state.ts";
import { askPulumi } from "./pulumi.ts";

const nameOf = ({ urn }: StoredResource): string => urn.slice(urn.lastIndexOf("::") + 2);

export async function loadResources(stack?: string, flags: readonly string[] = []): Promise<ExportedResource[]> {
  return resourcesInExport(await askPulumi(["stack", "export", ...flags], stack));
}

/** The name that the program gave its Mailstead. */
export function componentNameIn(resources: readonly StoredResource[]): string {
  const stead = resources.find(({ type }) => type === MAILSTEAD);
  return stead ? nameOf(stead) : "mailstead";
}

/** The resources that are not mailstead's, each as its type and name. */
export function othersIn(resources: readonly ExportedResource[]): string[] {
  return resources
    .filter(({ urn, type, custom }) => custom && !urn.includes(MAILSTEAD) && !type.startsWith("pulumi:providers:"))
    .map((resource) => `${resource.type} ${nameOf(resource)}`);
}

/** The settings that a program passed in its last `up`. Nothing if they were the stack's config. */
export async function deployedArguments(stack?: string): Promise<Record<string, unknown> | undefined> {
  const resources = await loadResources(stack, ["--show-secrets"]);
  const name = argumentsName(componentNameIn(resources));
  const stash = resources.find((resource) => resource.type === STASH && nameOf(resource) === name);
  if (!stash) return undefined;
  const { plaintext } = (stash.outputs?.input ?? {}) as { plaintext?: unknown };
  if (typeof plaintext !== "string") throw unreadableState("the program's arguments have an unknown form");
  // The export holds a secret as JSON, and this one is JSON itself.
  return JSON.parse(JSON.parse(plaintext));
}
