// A command's output shares its streams with whatever the login shell, sshd and sudo print before and after it.
// So the script runs between two marks, on each stream, and only what lies between them counts.
import { randomBytes } from "node:crypto";

/** A control character that text rarely has, so output is rarely held back as the possible start of a mark. */
const LEAD = "\x1e";

export const newMark = (): string => `${LEAD}${randomBytes(12).toString("hex")}`;

/** The braces keep input that was cut short from running, and the script may `exit` or `exec` in its parentheses. */
export function betweenMarks(script: string, mark: string): string {
  const print = `printf %s '${mark}'; printf %s '${mark}' >&2`;
  return ["{", print, "(", script, ")", "status=$?", print, 'exit "$status"', "}"].join("\n");
}

/** Passes on the part of one stream that lies between the marks, as it comes. */
export class MarkedStream {
  #marksSeen = 0;
  #held: Buffer = Buffer.alloc(0);
  readonly #before: Buffer[] = [];
  readonly #mark: Buffer;
  readonly #pass: (chunk: Buffer) => void;

  constructor(mark: string, pass: (chunk: Buffer) => void) {
    this.#mark = Buffer.from(mark);
    this.#pass = pass;
  }

  get hasStarted(): boolean {
    return this.#marksSeen > 0;
  }

  /** What came ahead of the first mark. */
  get before(): string {
    return Buffer.concat(this.#before).toString();
  }

  write(chunk: Buffer): void {
    let rest = Buffer.concat([this.#held, chunk]);
    for (let at = rest.indexOf(this.#mark); at !== -1; at = rest.indexOf(this.#mark)) {
      this.#sort(rest.subarray(0, at));
      this.#marksSeen += 1;
      rest = rest.subarray(at + this.#mark.length);
    }
    const tail = rest.subarray(Math.max(rest.lastIndexOf(LEAD), 0));
    const mayBeMark = tail.equals(this.#mark.subarray(0, tail.length));
    this.#held = mayBeMark ? tail : Buffer.alloc(0);
    this.#sort(rest.subarray(0, rest.length - this.#held.length));
  }

  #sort(chunk: Buffer): void {
    if (this.#marksSeen === 0) this.#before.push(chunk);
    else if (this.#marksSeen === 1 && chunk.length > 0) this.#pass(chunk);
  }
}
