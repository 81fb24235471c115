// A server as `mailstead doctor` sees it: from outside, and from within.
import net from "node:net";
import type { HostSettings } from "../../config/schema/host.ts";
import { type Check, failed, ok, unknown, type Verdict } from "../../dns/check/verdict.ts";
import { serverScript } from "../../host/script.ts";
import { withSsh } from "../../host/ssh/session.ts";
import { upkeepScript } from "../../host/upkeep/release.ts";

const CLOCK = new URL("clock.sh", import.meta.url);

/** The caller lists it under its host. */
export type HostCheck = Omit<Check, "group">;

const CHECK_SECONDS = 20;
const MAX_SKEW_SECONDS = 60;

/** @param reason Why the port is closed, if it is. */
export function portVerdict(port: number, reason?: string): Verdict {
  if (!reason) return ok("Open.");
  const fix =
    "Check the service, and the provider's firewall. `pulumi preview` names any rule on the server that shuts it.";
  if (port !== 25 || reason === "ECONNREFUSED") return failed(`Closed (${reason}).`, fix);
  const message = `No answer (${reason}). Either it is closed, or your own network blocks port 25, as many do.`;
  return unknown(message, `Try it from another server. If it is closed there too: ${fix}`);
}

export function knock(address: string, port: number): Promise<HostCheck> {
  return new Promise((resolve) => {
    const socket = net.connect({ host: address, port, timeout: 8000 });
    const conclude = (reason?: string): void => {
      socket.destroy();
      resolve({ subject: `Port ${port} from here`, ...portVerdict(port, reason) });
    };
    socket.on("connect", () => conclude()).on("timeout", () => conclude("timed out"));
    socket.on("error", (failure: NodeJS.ErrnoException) => conclude(failure.code ?? failure.message));
  });
}

function checkClock(serverSeconds: number): HostCheck {
  if (!(serverSeconds > 0))
    return { subject: "Clock", ...unknown("The server did not tell the time.", "Run this again.") };
  const skew = Math.round(Math.abs(serverSeconds - Date.now() / 1000));
  if (skew <= MAX_SKEW_SECONDS) return { verdict: "ok", subject: "Clock", message: "Agrees with this machine's." };
  const fix = "Certificates and signatures depend on it. Run `timedatectl set-ntp true` on whichever is wrong.";
  return { verdict: "failed", subject: "Clock", message: `It is ${skew} seconds away from this machine's.`, fix };
}

/** Runs all of host/upkeep/templates/checks.sh. */
export function examineWithin(host: HostSettings): Promise<HostCheck[]> {
  return withSsh(host, async (session) => {
    const clock = checkClock(Number((await session.run(serverScript([CLOCK], []), { timeoutSeconds: 10 })).stdout));
    const input = upkeepScript("checks", "all", String(CHECK_SECONDS));
    const { status, stdout, stderr } = await session.run(input, { timeoutSeconds: CHECK_SECONDS + 5 });
    if (status !== 0) return [clock, { subject: "Checks", ...unknown(stderr.trim(), "Run `pulumi up`.") }];

    const lines = stdout.split("\n").filter((line) => line.includes("\t"));
    const checks = lines.map((line) => {
      const [verdict, subject = "", message = "", fix, kind] = line.split("\t");
      const advisory = verdict === "unknown" && kind === "advisory" && { advisory: true as const };
      return { verdict: verdict as HostCheck["verdict"], subject, message, ...(fix && { fix }), ...advisory };
    });
    return [...checks, clock];
  });
}
