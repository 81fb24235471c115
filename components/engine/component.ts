// What a component that declares its parts late has to know of the SDK's timing.
import * as pulumi from "@pulumi/pulumi";
import { ExplainedError } from "../../config/messages.ts";
import { stop } from "./messages.ts";
import { currentRun } from "./run.ts";

/** A component that declares its parts after its constructor has returned. `dependsOn` waits for them all the same. */
export abstract class LateComponent extends pulumi.ComponentResource {
  protected abstract partsDeclared(): Promise<unknown>;

  /** The SDK registers the outputs after this. Any sooner, and the engine would write the state while we read it. */
  protected override async initialize(): Promise<void> {
    // This is called before the subclass's constructor has set any field.
    await undefined;
    await this.partsDeclared();
  }
}

/** The URN comes once all that a resource depends on is done, and the engine has saved the resource. */
export function registered(resource: pulumi.Resource): Promise<unknown> {
  return new Promise((resolve) => resource.urn.apply(resolve));
}

export interface DeferredDependency {
  /** An entry for `dependsOn`. If it is never resolved, as in a run that fails, the dependent is never created. */
  dependency: pulumi.Input<pulumi.Resource>;
  resolve(resources: pulumi.Resource[]): void;
}

/** Lets a resource depend on others that are declared after it. */
export function deferredDependency(): DeferredDependency {
  const { promise, resolve } = Promise.withResolvers<pulumi.Resource[]>();
  // The SDK flattens a list inside `dependsOn`, though its types do not say so.
  return { dependency: promise as unknown as Promise<pulumi.Resource>, resolve };
}

const nameInStack = new WeakMap<object, string>();

/** Two Mailsteads would share the names of their parts, and each would read the other's state as its own. */
export function claimStack(name: string): void {
  const run = currentRun();
  if (!run) return;
  const first = nameInStack.get(run);
  if (first !== undefined) {
    const fix = `Give all hosts and domains to "${first}", or move "${name}" to a stack of its own.`;
    stop(new ExplainedError(`A stack can have only one Mailstead, and "${name}" is the second. ${fix}`));
  }
  nameInStack.set(run, name);
}
