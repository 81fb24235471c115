// What every benchmark reports, and the way that it measures.

export interface Figure {
  what: string;
  unit: string;
  /** The median of `runs`. */
  value: number;
  runs: number[];
  baseline?: { what: string; value: number; runs: number[] };
  /** `value` over the baseline's. */
  ratio?: number;
  /** A bound on the ratio, or on the value where there is no baseline. */
  target?: { atMost: number } | { atLeast: number };
}

export interface BenchOptions {
  rounds: number;
  progress(message: string): void;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

/** Measures each in turn, round after round, so that a slow minute on the machine costs them all alike. */
export async function alternate<Name extends string>(
  rounds: number,
  contenders: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number[]>> {
  const names = Object.keys(contenders) as Name[];
  const runs = Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>;
  for (let round = 0; round < rounds; round++) {
    for (const name of names) runs[name].push(await contenders[name]());
  }
  return runs;
}

export function figure(
  { what, unit, runs, target }: Pick<Figure, "what" | "unit" | "runs" | "target">,
  against?: { what: string; runs: number[] },
): Figure {
  const value = median(runs);
  const baseline = against && { ...against, value: median(against.runs) };
  return { what, unit, value, runs, baseline, ratio: baseline && value / baseline.value, target };
}
