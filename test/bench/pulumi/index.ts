// What `pulumi preview` and `pulumi up` cost when there is nothing to change.
import { type Lab, startLab } from "../../lab/lab.ts";
import { alternate, type BenchOptions, type Figure, figure } from "../figures.ts";
import { writePlaybook } from "./ansible.ts";
import { countResources, emptyStack, trivialStack } from "./baselines.ts";
import { createDeployment, type Deployment } from "./deployment.ts";
import type { Cost, Operation, Stack } from "./stack.ts";

export const PULUMI_GROUPS = ["3", "ansible", "100", "1000"] as const;

type Group = (typeof PULUMI_GROUPS)[number];

interface Bench extends BenchOptions {
  lab: Lab;
  /** Made when it is first asked for. `atOne` sees it while it has one domain. */
  deployment(domains: number, atOne?: (deployment: Deployment) => Promise<void>): Promise<Deployment>;
  /** Runs the stack once, and reports what that cost. */
  cost(stack: Stack, operation: Operation): Promise<Cost>;
}

/** A plain `up` is these two, one after the other. */
const PASSES = ["preview", "up --skip-preview"] as const;

const FIRST_SERVER = 100;

const seconds = (bench: Bench, stack: Stack, operation: Operation) => async (): Promise<number> =>
  (await bench.cost(stack, operation)).seconds;

async function* threeDomains(bench: Bench): AsyncGenerator<Figure> {
  const ours = await bench.deployment(3);
  const trivial = await trivialStack(bench.lab, "one-each", { command: 1, tls: 1, gcp: 1 });
  const empty = await emptyStack(bench.lab);
  for (const pass of PASSES) {
    const runs = await alternate(bench.rounds, {
      ours: seconds(bench, ours, pass),
      trivial: seconds(bench, trivial, pass),
      empty: seconds(bench, empty, pass),
    });
    const measured = { what: `${pass}, 3 domains`, unit: "s", runs: runs.ours };
    yield figure({ ...measured, target: { atMost: 1.25 } }, { what: "one resource per provider", runs: runs.trivial });
    yield figure(measured, { what: "an empty program", runs: runs.empty });
  }
}

async function* againstAnsible(bench: Bench): AsyncGenerator<Figure> {
  for (const [domains, atLeast] of [
    [3, 4],
    [30, 6],
  ] as const) {
    const ours = await bench.deployment(domains);
    const playbook = await writePlaybook(bench.lab, ours);
    const runs = await alternate(bench.rounds, {
      "up --skip-preview": seconds(bench, ours, "up --skip-preview"),
      up: seconds(bench, ours, "up"),
      ansible: playbook.run,
    });
    const what = `Ansible, ${domains} domains (${playbook.fileCount} files)`;
    // The first makes one pass, as Ansible does. The second makes a preview before it.
    for (const operation of ["up --skip-preview", "up"] as const) {
      const measured = { what, unit: "s", runs: runs.ansible, target: { atLeast } };
      yield figure(measured, { what: `our ${operation}`, runs: runs[operation] });
    }
  }
}

async function* hundredDomains(bench: Bench): AsyncGenerator<Figure> {
  const atOne: number[] = [];
  const ours = await bench.deployment(100, async (small) => void atOne.push(await small.countConnections()));
  const counts = await countResources(ours);
  const trivial = await trivialStack(bench.lab, "as-many", counts);
  const what = `${Object.values(counts).reduce((sum, count) => sum + count)} trivial resources`;
  for (const pass of PASSES) {
    const runs = await alternate(bench.rounds, {
      ours: seconds(bench, ours, pass),
      trivial: seconds(bench, trivial, pass),
    });
    const measured = { what: `${pass}, 100 domains`, unit: "s", runs: runs.ours, target: { atMost: 1.3 } };
    yield figure(measured, { what, runs: runs.trivial });
  }
  const runs = [await ours.countConnections()];
  yield figure(
    { what: "SSH in up, 100 domains", unit: "logins", runs, target: { atMost: 1 } },
    { what: "1 domain", runs: atOne },
  );
}

async function* thousandDomains(bench: Bench): AsyncGenerator<Figure> {
  const [hundred, thousand] = [await bench.deployment(100), await bench.deployment(1000)];
  for (const pass of PASSES) {
    const megabytes: number[] = [];
    const runs = await alternate(bench.rounds, {
      hundred: seconds(bench, hundred, pass),
      async thousand() {
        const cost = await bench.cost(thousand, pass);
        megabytes.push(cost.peakBytes / 1e6);
        return cost.seconds;
      },
    });
    const what = `${pass}, 1,000 domains`;
    yield figure(
      { what, unit: "s", runs: runs.thousand, target: { atMost: 12 } },
      { what: "100 domains", runs: runs.hundred },
    );
    yield figure({ what: `${what}: peak memory`, unit: "MB", runs: megabytes, target: { atMost: 2000 } });
  }
}

const BENCHMARKS = { 3: threeDomains, ansible: againstAnsible, 100: hundredDomains, 1000: thousandDomains };

export async function* benchPulumi(groups: readonly Group[], options: BenchOptions): AsyncGenerator<Figure> {
  if (groups.length === 0) return;
  const { progress } = options;
  const lab = await startLab({ progress });
  const made = new Map<number, Deployment>();

  const deployment: Bench["deployment"] = async (domains, atOne) => {
    const known = made.get(domains);
    if (known) return known;
    progress(`Deploying ${domains} domains`);
    const created = await createDeployment(lab, `size${domains}`, FIRST_SERVER + made.size);
    made.set(domains, created);
    await atOne?.(created);
    await created.growTo(domains);
    return created;
  };
  const cost: Bench["cost"] = async (stack, operation) => {
    const spent = await stack.measure(operation);
    const used = `${spent.cpuSeconds.toFixed(2)} s of CPU, ${Math.round(spent.peakBytes / 1e6)} MB`;
    progress(`  ${stack.name}, ${operation}: ${spent.seconds.toFixed(2)} s, ${used}`);
    return spent;
  };

  try {
    for (const group of groups) yield* BENCHMARKS[group]({ ...options, lab, deployment, cost });
  } finally {
    await lab.stop();
  }
}
