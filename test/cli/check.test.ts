// `check` with a DNS server on loopback. The scenarios try real certificates; here no connection is made for them.
import { beforeEach, expect, test, vi } from "vitest";
import YAML from "yaml";
import { handshake } from "../../cli/check/handshake.ts";
import { portVerdict } from "../../cli/doctor/server.ts";
import { reverseName } from "../../dns/resolver/ptr.ts";
import { HOST, stackFile, written } from "../config/example.ts";
import { answerFrom, serve } from "../dns/name-server.ts";
import { GOOGLE, World } from "../dns/world.ts";
import { mailstead } from "./mailstead.ts";
import { folderWith } from "./newcomer.ts";

vi.mock("../../cli/check/handshake.ts");

const TRUSTED = { outcome: "trusted", expires: new Date("2030-01-02") };
const DOMAIN = { name: "example.com", mtaSts: { mode: "none" }, site: { proxy: 3000 } };

beforeEach(() => void vi.mocked(handshake).mockReset().mockResolvedValue(TRUSTED));

async function stack(more = {}, domains = [DOMAIN]) {
  const world = new World(GOOGLE);
  for (const address of [HOST.ipv4, HOST.ipv6]) world.set({ [`${reverseName(address)} PTR`]: HOST.hostname });
  const { port } = await serve(answerFrom(world));
  const settings = written(domains, { resolvers: [`127.0.0.1:${port}`], ...more });
  const config = ["--config", `${folderWith({ "stack.yaml": YAML.stringify(stackFile(settings)) })}/stack.yaml`];
  return {
    paste: () => world.upAndPaste(domains, more),
    check: (flags: string[] = [], options = {}) => mailstead(["check", ...flags, ...config], options),
  };
}

test("check --wait shows progress, and ends once DNS is right and the site has its certificate", async () => {
  const { check, paste } = await stack();
  expect((await check(["--wait", "--timeout", "1"])).exitCode).toBe(1);
  expect(handshake, "a name that leads elsewhere is not tried").not.toHaveBeenCalled();

  let isIssued = false;
  vi.mocked(handshake).mockImplementation(async (_address, _port, name) =>
    name === "www.example.com" && !isIssued ? { outcome: "none", reason: "ERR_SSL" } : TRUSTED,
  );
  const steps = [paste, () => (isIssued = true)];
  const { exitCode, stdout, stderr } = await check(["--wait", "--timeout", "20", "--json"], {
    onRemark: () => steps.shift()?.(),
  });
  expect(stderr).toMatch(/0 of \d+ right. Waiting for A mail.example.com.*\n.*Waiting for TLS of www.example.com/);
  expect([exitCode, JSON.parse(stdout).ok]).toEqual([0, true]);
});

test("mail names are tried where mail clients connect", async () => {
  const { check, paste } = await stack({ logins: [{ name: "app", password: "a long one", sendAs: "example.com" }] });
  await paste();
  await check();
  expect(
    vi
      .mocked(handshake)
      .mock.calls.map(([, port, name]) => `${name}:${port}`)
      .sort(),
  ).toEqual(["example.com:443", "mail.example.com:465", "mailstead.example.com:465", "www.example.com:443"]);
});

const STAGING = { acme: { directory: "https://acme.example.net/dir" } };

test.each([
  ["untrusted", "DEPTH_ZERO_SELF_SIGNED_CERT", {}, 1, /FAILED .*not trusted[\s\S]*\n4 of \d+ checks failed\./],
  ["untrusted", "DEPTH_ZERO_SELF_SIGNED_CERT", STAGING, 1, /FAILED .*not trusted/],
  ["untrusted", "CERT_HAS_EXPIRED", {}, 1, /FAILED .*It has expired/],
  ["untrusted", "UNABLE_TO_GET_ISSUER_CERT_LOCALLY", {}, 1, /FAILED .*does not trust/],
  ["untrusted", "UNABLE_TO_GET_ISSUER_CERT_LOCALLY", STAGING, 0, /none failed\. 1 could not be made\. 4 warnings\.$/],
  ["unreachable", "timed out", {}, 1, /UNKNOWN .*cannot be reached[\s\S]*\n5 of \d+ checks could not be made\.$/],
])("a certificate that is %s (%s) with %j", async (outcome, reason, more, exitCode, printed) => {
  const { check, paste } = await stack(more);
  await paste();
  vi.mocked(handshake).mockResolvedValue({ outcome, reason });
  expect(await check()).toMatchObject({ exitCode, stdout: expect.stringMatching(printed) });
});

test("a port that does not answer is not waited for with every name", async () => {
  const { check, paste } = await stack(
    {},
    Array.from({ length: 20 }, (_, n) => ({ ...DOMAIN, name: `d${n}.example.com` })),
  );
  await paste();
  vi.mocked(handshake).mockResolvedValue({ outcome: "unreachable", reason: "timed out" });
  expect((await check()).stdout.match(/cannot be reached/g).length).toBeGreaterThan(40);
  expect(vi.mocked(handshake).mock.calls.length).toBeLessThan(5);
});

test("check does not keep quiet about an MX that has still to move", async () => {
  const domain = { name: "example.com", mail: "receive", takeOver: "example.com", mtaSts: { mode: "none" } };
  const { check } = await stack({ contact: "ops@example.net" }, [domain]);
  expect((await check()).stdout).toMatch(
    /warning +Next step: paste the A record mail.example.com; then the checklist will have the MX/,
  );
});

test("silence on port 25 may be this machine's own network", () => {
  const verdicts = [portVerdict(25, "timed out"), portVerdict(25, "ECONNREFUSED"), portVerdict(443, "timed out")];
  expect(verdicts.map(({ verdict }) => verdict)).toEqual(["unknown", "failed", "failed"]);
});
