// The stand-in for Cloudflare on loopback, with the adapter aimed at it, for the length of one test.
import { once } from "node:events";
import fs from "node:fs";
import type { AddressInfo } from "node:net";
import os from "node:os";
import path from "node:path";
import { onTestFinished } from "vitest";
import { connect } from "../../../dns/hosts/cloudflare.ts";
import { CloudflareApi, TOKENS } from "../../lab/dns-hosts/cloudflare-api.ts";
import type { RecordSet } from "../../lab/zones.ts";
import { fakeClock } from "./fake-clock.ts";

export async function openAccount() {
  const clock = fakeClock();
  const served: RecordSet[] = [];
  const progress: string[] = [];
  const api = new CloudflareApi((set) => void served.push(set), clock.now);
  const cache = fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-cloudflare-"));
  await once(api.server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    api.server.close().closeAllConnections();
    fs.rmSync(cache, { recursive: true });
  });
  const baseUrl = `http://127.0.0.1:${(api.server.address() as AddressInfo).port}/client/v4`;

  /** Each call stands for another process. */
  function adapter(settings: object = { apiToken: TOKENS.edit }, env = {}) {
    const context = { env: { XDG_CACHE_HOME: cache, ...env }, progress: (message: string) => progress.push(message) };
    return connect({ baseUrl, ...settings }, context, clock);
  }

  const stored = api.addZone("example.com");
  const zone = { id: stored.id, dnsName: stored.name };
  return { api, baseUrl, cache, clock, served, progress, adapter, host: adapter(), stored, zone };
}
