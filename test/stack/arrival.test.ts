import { expect, test, vi } from "vitest";
import { declareArrivals } from "../../components/arrival.ts";
import { remoteScript } from "../../components/release.ts";
import { HOST, settingsFor } from "../config/example.ts";

vi.mock("../../components/release.ts", () => ({ remoteScript: vi.fn() }));

const until = "2026-03-01T12:00:00Z";

test.each([
  [{ kind: "server", until }, 1],
  [{ kind: "name", until }, 1],
  [{ kind: "server" }, 0],
  [{ kind: "address", until }, 0],
])("under the hold %j, a server is told %d times to get its certificates", (hold, times) => {
  vi.mocked(remoteScript).mockClear();
  const holds = [{ name: HOST.hostname, value: "192.0.2.9", seconds: 300, ...hold }];
  declareArrivals(settingsFor(), { plan: { domains: [] }, ledger: { holds } }, {});
  expect(remoteScript).toHaveBeenCalledTimes(times);
});
