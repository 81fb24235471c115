import * as pulumi from "@pulumi/pulumi";
import { type Memory, recall, type StoredResource } from "../dns/memory.ts";

/**
 * Reads this stack's last checkpoint through the engine. Stack outputs would not do: they are written only
 * when a run succeeds, and a failed run changes DNS too.
 */
export async function readMemory(stead: string): Promise<Memory> {
  const stackName = [pulumi.getOrganization(), pulumi.getProject(), pulumi.getStack()].join("/");
  const { outputs = {} } = (await pulumi.runtime.invoke("pulumi:pulumi:readStackResourceOutputs", { stackName })) as {
    outputs?: Record<string, Omit<StoredResource, "urn">>;
  };
  const resources = Object.entries(outputs).map(([urn, resource]) => ({ urn, ...resource }));
  return recall(resources, stead);
}
