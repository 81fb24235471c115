// Pulumi's SDK formats stack traces, through source maps, for each resource and each of its outputs. That takes
// longer than declaring it. This leaves out those that nobody reads. The trace of a failure is never touched.

let isDeclaring = false;

const format = Error.prepareStackTrace;

// With this set, the SDK prints the traces that it keeps for its promises.
if (format && !process.env.PULUMI_DEBUG_PROMISE_LEAKS) {
  Error.prepareStackTrace = (error, frames) => {
    const caller = error.message === "" && frames[0]?.getFunctionName();
    return caller === "debuggablePromise" || (isDeclaring && caller === "callsites") ? "" : format(error, frames);
  };
}

/** Keeps the state from recording, for each resource that `declare` makes, which of our lines led to it. */
export function withoutSourcePositions<T>(declare: () => T): T {
  isDeclaring = true;
  try {
    return declare();
  } finally {
    isDeclaring = false;
  }
}
