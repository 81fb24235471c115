// Every rule of Exim's configuration, on one server. Each suite installs the settings that it needs.
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import type { Debian } from "../lab/packages.ts";
import { panicLog } from "../scenarios/mail/clients.ts";
import { keepsAlarmsForFaults } from "./alarms.suite.ts";
import { returnsOnlyRealBounces } from "./bounces.suite.ts";
import { sharesConnections } from "./connections.suite.ts";
import { servesDevices } from "./devices.suite.ts";
import { filtersMail } from "./filtering.suite.ts";
import { fitsMailToSend } from "./fitting.suite.ts";
import { lendsNobodyItsName } from "./forwarding.suite.ts";
import { knowsInternationalDomains } from "./international.suite.ts";
import { keepsLimits } from "./limits.suite.ts";
import { guardsLogins } from "./logins.suite.ts";
import { type MailHost, startMailHost } from "./mail-host.ts";
import { followsMoves } from "./moving.suite.ts";
import { deliversLocalMail } from "./programs.suite.ts";
import { receivesMail } from "./receiving.suite.ts";
import { neverRelays } from "./relaying.suite.ts";
import { routesMail } from "./routing.suite.ts";
import { signsMail } from "./signing.suite.ts";
import { takesSubmissions } from "./submission.suite.ts";
import { knowsItsOwnNames } from "./system-names.suite.ts";
import { takesWhatPostfixTakes } from "./tolerance.suite.ts";

const SUITES = [
  signsMail,
  neverRelays,
  receivesMail,
  filtersMail,
  takesSubmissions,
  routesMail,
  takesWhatPostfixTakes,
  deliversLocalMail,
  fitsMailToSend,
  knowsInternationalDomains,
  keepsLimits,
  lendsNobodyItsName,
  returnsOnlyRealBounces,
  followsMoves,
  guardsLogins,
  sharesConnections,
  keepsAlarmsForFaults,
  servesDevices,
  knowsItsOwnNames,
];

export function testMailOn(debian: Debian): void {
  let host: MailHost;
  beforeAll(async () => {
    host = await startMailHost(debian);
  });
  afterAll(() => host?.stop());

  afterEach(async ({ task }) => {
    host.outside.hangUp();
    host.inside.hangUp();
    if (task.result?.state === "fail") {
      console.error((await host.server.run("tail -n 8 /var/log/exim4/mainlog | cut -c 1-400")).stdout);
    }
    const panic = await panicLog(host.server);
    if (panic) await host.server.run("rm /var/log/exim4/paniclog");
    expect(panic.slice(0, 600)).toBe("");
  });

  for (const suite of SUITES) suite(() => host);
}
