// A preview ends by saying what will change, and an `up` by saying what is left to do.
import * as pulumi from "@pulumi/pulumi";
import { withoutDummies } from "../config/late-values.ts";
import { NAMESPACE } from "../config/stack-config.ts";
import { leftToDo } from "../dns/plan/outputs.ts";
import { digestOf } from "../host/release.ts";
import { DEPLOYED_VERSION, type Deployed, lastDeployed, lastLeftToDo } from "../stack/report/deployed.ts";
import { section } from "../stack/report/lines.ts";
import { laterLines, nextLines } from "../stack/report/next.ts";
import { hasUnpasted, recordLines, retainNote } from "../stack/report/records.ts";
import { releaseDigest, type ServerPlan, serverLines } from "../stack/report/servers.ts";
import { recordSettings, settingLines } from "../stack/report/settings.ts";
import type { ComponentOutputs } from "../stack/state.ts";
import { shutPortsOn } from "../stack/warnings.ts";
import type { Deployment } from "./deployment.ts";
import { registered } from "./engine/component.ts";
import { knownValue, type Resolved } from "./engine/inputs.ts";
import { journal } from "./engine/journal.ts";
import { inform } from "./engine/messages.ts";
import { reportLateFindings } from "./findings.ts";
import { serverPlanOf } from "./server-plan.ts";
import type { Watched } from "./watched.ts";

const NOTHING_TO_DO = "Nothing is left for you to do.";
const NOT_RECORDED = "Changed settings are not listed, as no finished `up` has recorded the old ones yet.";
const UNPASTED = "Records that an earlier `up` asked for are still to be pasted.";
const BRIEF = `To keep dnsRecords out of what \`up\` prints: pulumi config set ${NAMESPACE}:outputs brief`;

/** What holds for as long as nobody acts. It comes last, so that a run that fails ends with its error. */
function reportStanding({ inputs, planned, state }: Deployment): void {
  reportLateFindings(planned.plan);
  const retained = retainNote(planned, state);
  if (retained) inform(retained);
  const isStackConfig = inputs.written === undefined;
  const isChosen = inputs.settings.outputs === "brief" || pulumi.runtime.getConfig(`${NAMESPACE}:outputs`);
  if (isStackConfig && !isChosen) inform(BRIEF);
}

function changedSettings({ settings, secrets }: Resolved, last?: Deployed): string[] {
  if (!last || last.settingsDigest === digestOf(JSON.stringify(settings))) return [];
  return settingLines(last.settings, recordSettings(settings, secrets));
}

function reportChanges({ inputs, planned: { plan }, state }: Deployment, servers: ServerPlan[]): void {
  const last = lastDeployed(state);
  const left = lastLeftToDo(state);
  const changes = [
    ...section("Settings that change", changedSettings(inputs, last)),
    ...recordLines(plan, left),
    ...serverLines(servers),
  ];
  const nothing = last ? "No setting, record or service changes." : "No record or service changes.";
  if (!last && state.lastLedger) inform(NOT_RECORDED);
  if (hasUnpasted(plan, left)) inform(UNPASTED);
  journal().close({
    changes: [...(changes.length > 0 ? changes : [nothing]), ...laterLines(plan)].map(withoutDummies),
  });
}

function deployedBy({ inputs }: Deployment, servers: ServerPlan[]): Deployed {
  const entries = servers.map(({ facts, ports, releases }) => {
    const digests = releases.map(({ service, digests }) => [service, releaseDigest(digests)]);
    return [facts.addresses.hostname, { ports, releases: Object.fromEntries(digests) }];
  });
  const settings = recordSettings(inputs.settings, inputs.secrets);
  const settingsDigest = digestOf(JSON.stringify(inputs.settings));
  return { version: DEPLOYED_VERSION, settings, settingsDigest, servers: Object.fromEntries(entries) };
}

const asOutputs = ({ leftToDo, deployed }: ComponentOutputs): pulumi.Inputs => ({
  leftToDo,
  deployed: deployed && pulumi.secret(deployed),
});

/**
 * Waits for the run's last resource, has the last word, and returns the component's outputs.
 * @param isSilent For a run whose caller says what is left to do.
 */
export async function conclude(deployment: Deployment, watched: Watched, isSilent: boolean): Promise<pulumi.Inputs> {
  const { hosts, inputs, state, appliedLedger } = deployment;
  await Promise.all([registered(appliedLedger), watched.settled()]);
  const last = lastDeployed(state);
  const servers = await Promise.all(
    Array.from(hosts, ([name, host]) => serverPlanOf(host, inputs.settings, watched, last?.servers[name]?.ports)),
  );

  if (pulumi.runtime.isDryRun()) {
    reportStanding(deployment);
    reportChanges(deployment, servers);
    // `up --plan` holds a component to the outputs that its preview gave.
    const unknown = pulumi.output(pulumi.unknown);
    return { leftToDo: unknown, deployed: unknown };
  }

  // With --continue-on-error or --target, a run also gets here with some of its resources left out.
  const plan = await knownValue(deployment.plan);
  if (!plan) return asOutputs(state.outputs ?? {});
  const isWhole = (await knownValue(appliedLedger.input)) !== undefined && (await watched.hasRunAllCommands());
  if (isWhole && !isSilent) {
    reportStanding(deployment);
    const shut = inputs.settings.hosts.filter((host) =>
      servers.some(
        ({ facts }) =>
          facts.addresses.hostname === host.hostname && shutPortsOn(host, inputs.settings, facts).length > 0,
      ),
    );
    const next = nextLines(
      plan,
      new Date(),
      shut.map(({ hostname }) => hostname),
    );
    journal().close({ next: next.length > 0 || journal().hasUrged ? next : [NOTHING_TO_DO] });
  }
  return asOutputs({
    leftToDo: JSON.stringify(leftToDo(plan)),
    deployed: isWhole ? JSON.stringify(deployedBy(deployment, servers)) : state.outputs?.deployed,
  });
}
