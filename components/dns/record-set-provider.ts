// The Pulumi dynamic provider of the record sets at DNS hosts. It runs in a process of its own, one for each host.
// Every stack's state has the path of this file and the name of its export, so neither may change: see stub.ts.
import type { dynamic } from "@pulumi/pulumi";
import { ExplainedError } from "../../config/messages.ts";
import { harmless } from "../../config/printable.ts";
import type { DnsHost } from "../../dns/hosts/adapter.ts";
import {
  hasChanged,
  type SetInputs,
  type SetOutputs,
  UncertainWrite,
  undoSet,
  writeSet,
} from "../../dns/hosts/record-set.ts";
import { connectTo, type HostSettings } from "../../dns/hosts/registry.ts";
import { SETTINGS_KEY } from "./stub.ts";

let settings: HostSettings = {};
let connected: Promise<DnsHost> | undefined;

const idOf = ({ name, type }: SetInputs): string => `${name}/${type}`;

/** A delete runs the stub that is in the outputs, and only an update renews those. */
const stubOf = (set: SetInputs): unknown => Reflect.get(set, "__provider");

/** Pulumi shows what a provider prints. */
const progress = (message: string): void => console.log(harmless(message));

function connectorFor({ host }: SetInputs): () => Promise<DnsHost> {
  return () => (connected ??= connectTo(host, settings, { env: process.env, progress }));
}

/** With an id and properties on the error, Pulumi stores the resource, so that `destroy` undoes what may be there. */
function fail(failure: Error): never {
  if (failure instanceof UncertainWrite) {
    Object.assign(failure, { id: idOf(failure.outputs), properties: failure.outputs, reasons: [failure.message] });
  }
  // The SDK prints the stack.
  throw failure instanceof ExplainedError ? Object.assign(failure, { stack: "" }) : failure;
}

export const provider: dynamic.ResourceProvider<SetInputs, SetOutputs> = {
  // The SDK lets other calls through while this one is under way, so it must not wait for anything.
  async configure({ config }) {
    settings = JSON.parse(config.get(SETTINGS_KEY) ?? "{}");
  },
  diff: async (_id, stored, inputs) => ({ changes: hasChanged(stored, inputs) || stubOf(stored) !== stubOf(inputs) }),
  create: async (inputs) => ({ id: idOf(inputs), outs: await writeSet(connectorFor(inputs), inputs).catch(fail) }),
  update: async (_id, stored, inputs) => ({ outs: await writeSet(connectorFor(inputs), inputs, stored).catch(fail) }),
  delete: (_id, stored) => undoSet(connectorFor(stored), stored).catch(fail),
};
