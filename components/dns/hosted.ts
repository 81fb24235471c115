// The zones and record sets at the DNS hosts of dns/hosts/. dns/providers/hosted.ts says how a set is written.
import * as pulumi from "@pulumi/pulumi";
import { holdsDummy } from "../../config/late-values.ts";
import { ExplainedError } from "../../config/messages.ts";
import type { Settings } from "../../config/schema/settings.ts";
import type { DnsHost } from "../../dns/hosts/adapter.ts";
import { connectTo, HOST_NAMES, type HostName } from "../../dns/hosts/registry.ts";
import { readHostedZones } from "../../dns/hosts/zones.ts";
import { type HostedWrite, type HostedZone, valuesWithKey } from "../../dns/providers/hosted.ts";
import type { Resolver } from "../../dns/resolver/resolver.ts";
import { hostedSetType, type StackState } from "../../stack/state.ts";
import { showProgress } from "../engine/messages.ts";
import { providerStub, SETTINGS_KEY } from "./stub.ts";
import type { DeclaredZone, SetOptions } from "./zone.ts";

export function readZonesAtHosts(
  settings: Settings,
  { resolver, state, parent }: { resolver: Resolver; state: StackState; parent: pulumi.Resource },
): Promise<HostedZone[]> {
  async function connect(host: HostName): Promise<DnsHost> {
    if (holdsDummy(settings[host])) {
      throw new ExplainedError(
        `The secret in ${host} is unknown, and a preview needs it to read the zones. Create it first.`,
      );
    }
    return connectTo(host, settings, { env: process.env, progress: (message) => showProgress(message, parent) });
  }
  return readHostedZones(settings.domains, { resolver, claims: state.claims, stored: state.hostedSets, connect });
}

const providerName = (host: HostName): string => `dns-${host}`;

/** Pulumi's default provider would copy the stack's whole config into the state, and see no program's arguments. */
class HostProvider extends pulumi.ProviderResource {
  constructor(host: HostName, settings: Settings, parent: pulumi.Resource) {
    const inputs = { [SETTINGS_KEY]: pulumi.secret(JSON.stringify({ [host]: settings[host] })) };
    super("pulumi-nodejs", providerName(host), inputs, { parent });
  }
}

class RecordSet extends pulumi.CustomResource {
  constructor(
    { inputs }: HostedWrite,
    stub: string,
    provider: HostProvider,
    { parent, after, dkimRecord }: SetOptions,
  ) {
    const values = dkimRecord?.apply((record) => valuesWithKey(inputs, record)) ?? inputs.values;
    const options = { parent, provider, dependsOn: [...after] };
    super(
      hostedSetType(inputs.host),
      `${inputs.name}-${inputs.type}`,
      { ...inputs, values, __provider: stub },
      options,
    );
  }
}

/** Returns the way to declare a zone's sets. A host's provider is declared with the first of them. */
export function hostedZones(
  parent: pulumi.Resource,
  settings: Settings,
  state: StackState,
): (zone: HostedZone) => DeclaredZone {
  const providers = new Map<HostName, HostProvider>();
  const providerOf = (host: HostName): HostProvider => {
    if (!providers.has(host)) providers.set(host, new HostProvider(host, settings, parent));
    return providers.get(host) as HostProvider;
  };
  // A run that only deletes sets must do so with today's credentials, and not with the stored ones.
  for (const host of HOST_NAMES) {
    if (settings[host] && state.dynamicProviders.has(providerName(host))) providerOf(host);
  }

  let stub: string | undefined;
  return ({ host }) => ({
    declareSet(write: HostedWrite, options) {
      stub ??= providerStub(process.cwd());
      return [new RecordSet(write, stub, providerOf(host), options)];
    },
  });
}
