// Tries a blog's containers before they replace the running ones.
import * as pulumi from "@pulumi/pulumi";
import type { Blog } from "../../config/sites.ts";
import { trialScript } from "../../ghost/scripts.ts";
import { type Container, type Containers, FOLLOWED, isStock } from "../../ghost/trial.ts";
import { comesFrom } from "../engine/dependencies.ts";
import { warn } from "../engine/messages.ts";
import { type HostContext, remoteScript } from "../release.ts";
import { WAIT_SECONDS } from "./containers.ts";

type Role = keyof Containers;

interface TrialArgs {
  blog: Blog;
  context: HostContext;
  generation: string;
  /** The containers as the settings alone describe them. */
  plain: pulumi.Output<Containers>;
}

/**
 * The trial comes before the containers, yet must see what `transform.container` does to them as they are declared.
 * So its input is a promise: `watch` notes each container's arguments, and `start` reads them once they are final.
 */
export class Trial {
  readonly step: pulumi.Resource;
  /** What is tried. */
  readonly containers: pulumi.Output<Containers>;
  /** How long the real Ghost may take to start: its migration is as slow as the trial's. */
  readonly waitSeconds: pulumi.Output<number>;
  readonly #plain: pulumi.Output<Containers>;
  readonly #seen: Record<Role, pulumi.Inputs> = { ghost: {}, database: {} };
  readonly #final = Promise.withResolvers<pulumi.Output<Containers>>();

  constructor(name: string, { blog, context, generation, plain }: TrialArgs, opts: pulumi.CustomResourceOptions) {
    this.#plain = plain;
    this.containers = pulumi.output(this.#final.promise) as pulumi.Output<Containers>;
    const script = pulumi
      .all([this.containers, plain])
      .apply(([containers, usual]) => trialScript(blog, generation, containers, isStock(blog, containers, usual)));
    const step = remoteScript(name, context.host, script, opts);
    const printed = pulumi.unsecret(step.stdout);

    this.step = step;
    this.waitSeconds = printed.apply((text) => Math.max(WAIT_SECONDS, 3 * secondsIn(text)));
    printed.apply((text) => {
      if (text === context.state.commands.get(name)?.stdout) return;
      for (const [, warning = ""] of text.matchAll(/^Warning: (.*)$/gm)) warn(warning);
    });
  }

  /** A container's own transformation runs first, and `transform.container` then changes the same object. */
  watch(role: Role): pulumi.ResourceTransformation {
    return ({ props }) => {
      this.#seen[role] = props;
      return undefined;
    };
  }

  /** @param later Resources that wait for the trial. An argument made from one is tried as the settings have it. */
  start(later: pulumi.Resource[]): void {
    const final = (role: Role): pulumi.Output<Container> => {
      const seen = this.#seen[role];
      const known = FOLLOWED.filter((key) => !comesFrom(seen[key], later));
      const given = pulumi.output(Object.fromEntries(known.map((key) => [key, seen[key]])));
      return pulumi.all([this.#plain, given]).apply(([plain, changed]) => ({ ...plain[role], ...changed }));
    };
    this.#final.resolve(pulumi.output({ ghost: final("ghost"), database: final("database") }));
  }
}

const secondsIn = (printed: string): number => Number(/^Seconds to start: (\d+)$/m.exec(printed)?.[1] ?? 0);
