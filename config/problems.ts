export type Path = readonly PropertyKey[];

export interface Problem {
  /** Empty for a problem with the file as a whole. */
  path: Path;
  message: string;
}

/** An error that says all there is to say: it is shown without a stack trace. */
export class ExplainedError extends Error {}

export function formatPath(path: Path): string {
  return path
    .map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`))
    .join("")
    .replace(/^\./, "");
}

export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export class ConfigError extends ExplainedError {
  readonly problems: readonly Problem[];

  constructor(source: string, problems: readonly Problem[]) {
    const lines = problems.map(({ path, message }) => `  ${path.length ? `${formatPath(path)}: ` : ""}${message}`);
    super([`${source} has ${countOf(problems.length, "problem")}:`, ...lines].join("\n"));
    this.problems = problems;
  }
}
