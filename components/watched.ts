import type * as pulumi from "@pulumi/pulumi";
import { registered } from "./engine/component.ts";
import { knownValue } from "./engine/inputs.ts";
import { TYPES } from "./transform.ts";

/** The commands and containers among a component's parts, as a program's transforms have left them. */
export class Watched {
  readonly #commands: { resource: pulumi.Resource; stdin: pulumi.Input<string> }[] = [];
  readonly #containers = new Map<string, pulumi.Resource>();

  /** For the component, whose parts inherit it. */
  readonly watch: pulumi.ResourceTransformation = ({ type, name, resource, props, opts }) => {
    const isPinned = opts.ignoreChanges !== undefined;
    if (type === TYPES.command && !isPinned) this.#commands.push({ resource, stdin: props.stdin });
    if (type === TYPES.container) this.#containers.set(name, resource);
    return undefined;
  };

  settled(): Promise<unknown> {
    return Promise.all(this.#commands.map(({ resource }) => registered(resource)));
  }

  /** A command that Pulumi has left out answers with the input of an earlier run, or with none. */
  async hasRunAllCommands(): Promise<boolean> {
    const ran = this.#commands.map(async ({ resource, stdin }) => {
      const [given, stored] = await Promise.all([stdin, Reflect.get(resource, "stdin")].map(knownValue));
      return given === stored;
    });
    return (await Promise.all(ran)).every(Boolean);
  }

  /** A preview knows the id only of a container that stays. */
  async isMadeAnew(name: string): Promise<boolean> {
    const container = this.#containers.get(name) as pulumi.CustomResource | undefined;
    return container !== undefined && !(await knownValue(container.id));
  }
}
