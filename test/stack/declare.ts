// Runs a whole stack under Pulumi's mocks. The test file must mock host/inspect.ts.
import * as pulumi from "@pulumi/pulumi";
import { vi } from "vitest";
import { Mailstead } from "../../components/mailstead.ts";
import { inspectHost } from "../../host/inspect.ts";
import { knownAddresses } from "../../stack/addresses.ts";
import { mockRun } from "../components/mocks.ts";

/** Returns what was declared, and each resource as "URN, then its parent's name". */
export async function declare(stack: object) {
  const run = await mockRun();
  const inspect = vi.mocked(inspectHost);
  const facts = await inspect.getMockImplementation()();
  inspect.mockImplementation(async (host) => ({ ...facts, addresses: knownAddresses(host) }));

  // The mocks put only the nearest parent's type into a URN. The engine puts in every ancestor's but the stack's.
  const urns: string[] = [];
  pulumi.runtime.getMonitor().newUrn = (parent: string, type: string, name: string) => {
    const [, , parentType, parentName] = parent.split("::");
    const isNested = parentType !== undefined && parentType !== "pulumi:pulumi:Stack";
    const urn = `urn:pulumi:test::mailstead::${isNested ? `${parentType}$` : ""}${type}::${name}`;
    urns.push(isNested ? `${urn} in ${parentName}` : urn);
    return urn;
  };

  const register = vi.spyOn(pulumi.runtime.getMonitor(), "registerResource");
  const args = { ...stack, resolvers: run.resolvers };
  const mailstead = new Mailstead("mailstead", args);
  // The outputs report a refused stack, which would otherwise only run out of time.
  await mailstead.dnsChecklist.promise();
  await new pulumi.Stash("afterwards", { input: 1 }, { dependsOn: mailstead }).urn.promise();
  const aliases = register.mock.calls.flatMap(([request]) => request.getAliasesList().map((alias) => alias.toObject()));
  return { ...run, args, aliases, urns: urns.filter((urn) => urn.includes("mailstead:index:Mailstead")).sort() };
}
