// Turns a program's arguments, which may hold other resources' outputs, into checked settings.
import * as pulumi from "@pulumi/pulumi";
import { asWritten, startedChecked } from "../../config/as-written.ts";
import { dummyFor, holdsDummy } from "../../config/late-values.ts";
import { isBlock, parseSettings } from "../../config/parse.ts";
import { ConfigError, type Path, type Problem } from "../../config/problems.ts";
import type { Settings } from "../../config/schema/settings.ts";
import { placeOf, type SecretSettings, textsIn } from "../../config/secrecy.ts";
import type { MailsteadConfig } from "../arguments.ts";
import { configSecrets } from "./config.ts";

export interface Resolved {
  settings: Settings;
  /** The arguments as JSON, depending on the resources that they came from. Missing for the stack's own config. */
  written?: pulumi.Output<string>;
  /** The places in `settings.hosts` of the servers that an output describes, which may still be booting. */
  computedHosts: ReadonlySet<PropertyKey | undefined>;
  /** Set in a preview that does not know every output. `settings` then holds dummies. */
  hasDummies: boolean;
  secrets: SecretSettings;
}

/** The SDK has no public way to wait for an output that may turn out unknown. */
interface Awaitable {
  isKnown: Promise<boolean>;
  promise(): Promise<unknown>;
}

const SOURCE = "The call of Mailstead";
const NEEDED_NOW = "is unknown. Only an address or a secret may be, and only in a preview. Give it a plain value.";

/** Each argument as it is written, or as `stackSettings()` returned it. */
export type Arguments = { [Key in keyof MailsteadConfig]: MailsteadConfig[Key] | Settings[Key] };

/** Pulumi masks the secrets of the stack's config in what it prints, but not those that a program made. */
function parseKeeping(secrets: readonly string[], raw: Record<string, unknown>): Settings {
  try {
    return parseSettings(raw, SOURCE);
  } catch (failure) {
    throw failure instanceof ConfigError ? failure.without(secrets) : failure;
  }
}

export async function resolveInputs(args: Arguments): Promise<Resolved> {
  const outputs: { path: Path; output: pulumi.Output<unknown> }[] = [];
  const problems: Problem[] = [];
  const secrets = configSecrets();
  let hasDummies = false;

  async function resolve(input: unknown, path: Path): Promise<unknown> {
    const value = await input;
    if (pulumi.Output.isInstance(value)) {
      outputs.push({ path, output: value });
      if (await pulumi.isSecret(value)) secrets.places.push(placeOf(path));
      const awaitable = value as unknown as Awaitable;
      if (await awaitable.isKnown) {
        const known = await awaitable.promise();
        if (await pulumi.isSecret(value)) secrets.texts.push(...textsIn(known));
        return known;
      }
      hasDummies = true;
      // Outside a preview, an output is unknown if --target left its resource out.
      const dummy = pulumi.runtime.isDryRun() ? dummyFor(path) : undefined;
      if (!dummy) problems.push({ path, message: NEEDED_NOW });
      return dummy;
    }
    if (Array.isArray(value)) return Promise.all(value.map((entry, index) => resolve(entry, [...path, index])));
    if (!isBlock(value)) return value;
    const entries = Object.entries(value).map(async ([key, entry]) => [key, await resolve(entry, [...path, key])]);
    return Object.fromEntries((await Promise.all(entries)).filter(([, entry]) => entry !== undefined));
  }

  const given = (await resolve(args, [])) as Record<string, unknown>;
  if (problems.length > 0) throw new ConfigError(SOURCE, problems);
  const raw = asWritten(given);
  const isStackConfig = outputs.length === 0 && startedChecked(given);
  const sources = pulumi.all(outputs.map(({ output }) => output));
  return {
    settings: parseKeeping(secrets.texts, raw),
    written: isStackConfig ? undefined : pulumi.secret(sources.apply(() => JSON.stringify(raw))),
    computedHosts: new Set(outputs.filter(({ path }) => path[0] === "hosts").map(({ path }) => path[1])),
    hasDummies,
    secrets,
  };
}

/** Nothing if it is unknown. */
export async function knownValue<T>(input: pulumi.Input<T>): Promise<T | undefined> {
  if (!pulumi.Output.isInstance(input)) return input as T;
  const awaitable = input as unknown as Awaitable;
  return (await awaitable.isKnown) ? (awaitable.promise() as Promise<T>) : undefined;
}

/** The value, or an unknown if a dummy went into it. */
export function unlessDummy<T>(value: pulumi.Input<T>): pulumi.Output<T> {
  return pulumi.output(value).apply((known) => (holdsDummy(known) ? pulumi.unknown : known)) as pulumi.Output<T>;
}

/** Keeps dummies out of the preview. */
const hideDummies: pulumi.ResourceTransformation = ({ props, opts }) => {
  // An asset would not survive being copied.
  const hidden = Object.entries(props).map(([key, value]) => [
    key,
    value === undefined || key === "source" ? value : unlessDummy(value),
  ]);
  return { props: Object.fromEntries(hidden), opts };
};

/** A component's arguments. It needs its transformations before it can know whether they hold dummies. */
export class ProgramInputs {
  readonly #args: Arguments;
  #hasDummies = false;

  constructor(args: Arguments) {
    this.#args = args;
  }

  /** For the component, whose parts inherit it. They must be declared after `resolve`. */
  readonly hideDummies: pulumi.ResourceTransformation = (resource) =>
    this.#hasDummies ? hideDummies(resource) : undefined;

  async resolve(): Promise<Resolved> {
    const resolved = await resolveInputs(this.#args);
    this.#hasDummies = resolved.hasDummies;
    return resolved;
  }
}
