// The mail benchmarks. docs/performance.md describes the method.
import { type Lab, startLab } from "../../lab/lab.ts";
import { send, up } from "../../lab/owner.ts";
import { memoryMegabytes } from "../../lab/usage.ts";
import { waitUntil } from "../../lab/wait.ts";
import { alternate, type BenchOptions, type Figure, figure } from "../figures.ts";
import { type Outcome, sendBurst } from "./burst.ts";
import { putSpoolOnDisk, SESSIONS, startBaselines } from "./contenders.ts";
import { startSink } from "./sink.ts";

const WARM_UP_MESSAGES = 4 * SESSIONS;
const BURST_SECONDS = 6;

const BASELINES = [
  { name: "postfix", what: "Postfix with OpenDKIM", target: { atLeast: 1 } },
  { name: "stockExim", what: "Debian's stock Exim with DKIM", target: { atLeast: 2 } },
] as const;

interface Deployment {
  seconds: number;
  bareMegabytes: number;
  idleMegabytes: number;
}

async function deploy(lab: Lab): Promise<Deployment> {
  await putSpoolOnDisk(lab.server);
  const bareMegabytes = await waitUntil("the bare server is idle", () => memoryMegabytes(lab.server));

  const startedAt = performance.now();
  await up(lab, "--suppress-outputs");
  const { spf, dkim, dmarc } = await send(lab, { from: "app@example.com" });
  const seconds = (performance.now() - startedAt) / 1000;
  const verdicts = [spf, ...dkim.map(({ result }) => result), dmarc].join();
  if (verdicts !== "pass,pass,pass") throw new Error(`The first message got ${verdicts} for SPF, DKIM and DMARC.`);

  const isIdle = () => lab.server.run("[[ $(pgrep -cx exim4) == 1 && -z $(systemctl list-jobs --no-legend) ]]");
  const idleMegabytes = await waitUntil("the host is idle", () => isIdle().then(() => memoryMegabytes(lab.server)));
  return { seconds, bareMegabytes, idleMegabytes };
}

function deploymentFigures(deployments: readonly Deployment[]): Figure[] {
  const runs = (key: keyof Deployment): number[] => deployments.map((deployment) => deployment[key]);
  return [
    figure({ what: "from a bare server to the first verified message", unit: "s", runs: runs("seconds") }),
    figure(
      { what: "idle memory of a host without Ghost", unit: "MB", runs: runs("idleMegabytes") },
      { what: "the bare server", runs: runs("bareMegabytes") },
    ),
  ];
}

async function deliveryFigures(lab: Lab, { rounds, progress }: BenchOptions): Promise<Figure[]> {
  progress("Installing Postfix, OpenDKIM and Debian's stock Exim");
  const servers = { ours: lab.server, ...(await startBaselines(lab)) };
  const sink = await startSink(lab);
  const figures: Figure[] = [];

  for (const reusesConnections of [true, false]) {
    const how = reusesConnections ? "on reused connections" : "on one connection each";

    async function warmUp(name: keyof typeof servers) {
      const burst = { server: servers[name], source: servers.postfix, sink, reusesConnections };
      const { perSecond } = await sendBurst({ ...burst, messages: WARM_UP_MESSAGES });
      // The same number for all would be over in a moment for one, or take minutes for another.
      const messages = Math.max(WARM_UP_MESSAGES, Math.round(perSecond * BURST_SECONDS));
      const outcomes: Outcome[] = [];
      async function measure(): Promise<number> {
        const outcome = await sendBurst({ ...burst, messages });
        outcomes.push(outcome);
        progress(`${name}, ${how}: ${messages} messages left on ${outcome.connections} connections`);
        return outcome.perSecond;
      }
      return { measure, cpu: () => outcomes.map(({ cpuEach }) => cpuEach) };
    }

    const ready = {
      ours: await warmUp("ours"),
      postfix: await warmUp("postfix"),
      stockExim: await warmUp("stockExim"),
    };
    const rates = await alternate(rounds, {
      ours: ready.ours.measure,
      postfix: ready.postfix.measure,
      stockExim: ready.stockExim.measure,
    });
    const delivered = { what: `signed messages delivered, ${how}`, unit: "per s", runs: rates.ours };
    const spent = { what: `processor time for a message, ${how}`, unit: "ms", runs: ready.ours.cpu() };
    figures.push(
      ...BASELINES.map(({ name, what, target }) => figure({ ...delivered, target }, { what, runs: rates[name] })),
      ...BASELINES.map(({ name, what }) => figure(spent, { what, runs: ready[name].cpu() })),
    );
  }
  return figures;
}

export async function benchMail(options: BenchOptions): Promise<Figure[]> {
  const { rounds, progress } = options;
  const deployments: Deployment[] = [];
  // Each deployment needs a new lab. The last stays up for the deliveries.
  for (;;) {
    progress(`Deploying to a bare server (${deployments.length + 1} of ${rounds})`);
    const lab = await startLab();
    try {
      deployments.push(await deploy(lab));
      if (deployments.length >= rounds) {
        return [...(await deliveryFigures(lab, options)), ...deploymentFigures(deployments)];
      }
    } finally {
      await lab.stop();
    }
  }
}
