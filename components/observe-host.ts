// What is known of one server before planning, also when a preview cannot reach it.
import { setTimeout as pause } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import type { HostAddresses } from "../config/hosts.ts";
import { dummyIpv4, dummyIpv6, holdsDummy } from "../config/late-values.ts";
import type { HostSettings } from "../config/schema/host.ts";
import { type HostFacts, inspectHost } from "../host/inspect.ts";
import { SshUnavailable } from "../host/ssh/session.ts";
import { knownAddresses } from "../stack/addresses.ts";
import { servicesOn } from "../stack/services.ts";
import type { StackState } from "../stack/state.ts";
import { warningsAbout } from "../stack/warnings.ts";
import type { Resolved } from "./engine/inputs.ts";
import { inform, showProgress, warn } from "./engine/messages.ts";

const BOOT_MS = 180_000;
// sshd holds a refused login against the caller for five seconds.
const RETRY_MS = 6000;

const uninspected = (addresses: HostAddresses): HostFacts => ({ addresses, drift: new Map(), keyUse: new Map() });

/** A cloud reports a server as made before its sshd answers. */
async function onceBooted(inspect: () => Promise<HostFacts>, parent: pulumi.Resource): Promise<HostFacts> {
  for (const deadline = Date.now() + BOOT_MS; ; await pause(RETRY_MS)) {
    try {
      return await inspect();
    } catch (failure) {
      if (!(failure instanceof SshUnavailable) || Date.now() > deadline) throw failure;
      showProgress(`Waiting for the server to boot. ${failure.message}`, parent);
    }
  }
}

/** For a server that this preview cannot log in to, because another resource has yet to say how. */
function expectedAddresses(host: HostSettings, index: number, last?: HostAddresses): HostAddresses {
  const isNew = last === undefined || holdsDummy(host.address);
  const dummies = { hostname: host.hostname, ipv4: dummyIpv4(index), ipv6: last?.ipv6 && dummyIpv6(index) };
  return knownAddresses(host, [isNew ? dummies : last]) as HostAddresses;
}

export async function observeHost(
  host: HostSettings,
  { settings, computedHosts }: Resolved,
  state: StackState,
  parent: pulumi.Resource,
): Promise<HostFacts> {
  const index = settings.hosts.indexOf(host);
  const lastAddresses = state.hosts.find(({ hostname }) => hostname === host.hostname);
  async function inspect(mode: "preview" | "up"): Promise<HostFacts> {
    const facts = await inspectHost(host, servicesOn(host, settings), mode);
    for (const warning of warningsAbout(host, settings, facts)) warn(warning);
    return facts;
  }

  if (!pulumi.runtime.isDryRun())
    return computedHosts.has(index) ? onceBooted(() => inspect("up"), parent) : inspect("up");

  if (holdsDummy({ ...host, ipv4: undefined, ipv6: undefined })) {
    const unseen = host.ipv6 === undefined ? " If it has an IPv6 address, `up` also publishes that." : "";
    inform(`${host.hostname} was not inspected, as its SSH login is not known yet.${unseen}`);
    return uninspected(expectedAddresses(host, index, lastAddresses));
  }
  try {
    return await inspect("preview");
  } catch (failure) {
    if (!(failure instanceof SshUnavailable)) throw failure;
    const addresses = knownAddresses(host, state.hosts);
    if (!addresses)
      throw new SshUnavailable(`${failure.message}\nTo preview without SSH, set the host's ipv4 and ipv6.`);

    const unseen = "This preview cannot show changes made on the server, held ports or a new address.";
    warn(`${host.hostname} was not inspected. ${failure.message}\n${unseen}`);
    return uninspected(addresses);
  }
}
