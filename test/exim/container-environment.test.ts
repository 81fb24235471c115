// The script that reads the container's variables, run by the real bash.
import { execa } from "execa";
import { expect, test } from "vitest";
import { cleanNetwork, isNarrow } from "../../config/mail-values.ts";
import { buildContext } from "../../exim/container/context.ts";
import { settingsFor } from "../config/example.ts";

const SCRIPT = new URL("../../exim/container/templates/environment.sh", import.meta.url).pathname;
const SMARTHOST = { outbound: { smarthost: { host: "smtp.example.net", port: 465, user: "me", password: "secret" } } };

async function start(variables: Record<string, string>, stack = {}) {
  const settings = settingsFor(undefined, stack);
  const defaults = buildContext(settings, settings.hosts[0]).find(({ path }) => path === "mailstead/defaults");
  const program = `set -euo pipefail; source "$0"; gateways() { echo 172.17.0.1; }
    read_environment <(printf %s "$1"); stop_on_problems; macros`;
  const env = Object.fromEntries(Object.entries(variables).map(([name, value]) => [`MAILSTEAD_${name}`, value]));
  const options = {
    env: { ...env, PATH: process.env.PATH },
    extendEnv: false,
    reject: false,
    stdin: "ignore",
  } as const;
  const { stdout, stderr, exitCode } = await execa("bash", ["-c", program, SCRIPT, `${defaults?.content}`], options);
  return { macros: Object.fromEntries(stdout.split("\n").map((line) => line.split(/ ==? /))), stderr, exitCode };
}

test("an unset or empty variable has the stack's value", async () => {
  const stack = { ...SMARTHOST, relayNetworks: "192.0.2.7", limits: { messageSize: "1M" } };
  expect((await start({ HOSTNAME: "", SMARTHOST: "" }, stack)).macros).toEqual({
    HOSTNAME: "mail.example.com",
    SYSTEM_DOMAINS: "localhost : mail.example.com",
    TRUSTED_NETWORKS: "192.0.2.7",
    MESSAGE_BYTES: "1048576",
    SMARTHOST_NAME: "smtp.example.net",
    SMARTHOST_PORT: "465",
    SMARTHOST_SMTPS: "yes",
    SMARTHOST_LOGIN: "yes",
  });
});

test.each([
  [{ HOSTNAME: "Example.COM" }, { HOSTNAME: "example.com", SYSTEM_DOMAINS: "localhost" }],
  [{ MESSAGE_SIZE: "010 MiB" }, { MESSAGE_BYTES: "10485760" }],
  [{ MESSAGE_SIZE: "2147483647" }, { MESSAGE_BYTES: "2147483647" }],
  [{ TRUSTED_HOSTS: "none" }, { TRUSTED_NETWORKS: "" }],
  [{ TRUSTED_HOSTS: "172.16.0.0/12,\n::1" }, { TRUSTED_NETWORKS: "::1;!172.17.0.1;!@[];172.16.0.0/12" }],
  [{ PORT: "tcp://10.0.0.1:25", SERVICE_HOST: "10.0.0.1" }, { HOSTNAME: "mail.example.com" }],
])("%j is understood", async (variables, macros) => {
  expect(await start(variables, { relayNetworks: "10.0.0.0/8" })).toMatchObject({ exitCode: 0, stderr: "", macros });
});

test("the gateway is trusted only by name, and with a warning", async () => {
  expect(await start({ TRUSTED_HOSTS: "172.17.0.1" })).toMatchObject({
    macros: { TRUSTED_NETWORKS: "172.17.0.1" },
    stderr: expect.stringContaining("strangers can relay"),
  });
});

test("the stack's login goes to no other smarthost", async () => {
  const { macros } = await start({ SMARTHOST: "other.example.net" }, SMARTHOST);
  expect(macros).toMatchObject({ SMARTHOST_NAME: "other.example.net", SMARTHOST_PORT: "587" });
  expect(macros).not.toHaveProperty("SMARTHOST_LOGIN");
  expect((await start({ SMARTHOST: "none" }, SMARTHOST)).macros).not.toHaveProperty("SMARTHOST_NAME");
});

const SYNTAX = ["*", "${lc:A}.example.com", "$(echo a).example.com", "a[$(echo 1)]", "a.example.com\\", "a.com\n.b"];

test.each(
  Object.entries({
    HOSTNAME: [...SYNTAX, "mail", "192.0.2.1", "a..com", "a.com b.com"],
    RELAY_DOMAINS: [...SYNTAX, "a.com:b.com", "!a.com", "*.com"],
    TRUSTED_HOSTS: [...SYNTAX, "a.example.com", "10.0.0.0/a[$(echo 8)]", "10.0.0.0/", "!10.0.0.1"],
    MESSAGE_SIZE: [...SYNTAX, "0", "1023", "2G", "9999999999G", "-1M", "1+1"],
    SMARTHOST: [...SYNTAX, "a.com:0", "a.com:65536", "a.com:", "a.com:a[$(echo 1)]", "smtp://a.com"],
    SMARTHOST_USER: ["with no smarthost"],
    SMARTHOST_PASSWORD: ["with no user"],
    SMARTHOSTS: ["a.example.com"],
  }).flatMap(([name, values]) => values.map((value) => [name, value])),
)("MAILSTEAD_%s=%j is refused by name", async (name, value) => {
  const { exitCode, stderr } = await start({ [name]: value });
  expect(exitCode).toBe(2);
  expect(stderr).toMatch(new RegExp(`^The container cannot start:(\n  MAILSTEAD_${name}\\b.*)+$`));
});

test("a refused password is not repeated", async () => {
  const { stderr } = await start({ SMARTHOST_PASSWORD: "hush\nhush" }, SMARTHOST);
  expect(stderr).toContain("must be one line");
  expect(stderr).not.toContain("hush");
});

test("trusted hosts follow the rule of relayNetworks", async () => {
  const addresses = ["10.1.0.0", "172.15.0.0", "172.16.0.0", "172.31.0.0", "172.32.0.0", "192.168.0.0", "0.0.0.0"];
  addresses.push(
    "256.0.0.0",
    "01.2.3.4",
    "1.2.3",
    "fd00::",
    "fd::",
    "2001:db8::",
    "1::2::3",
    "12345::",
    "1:2:3:4:5:6:7:8",
  );
  const sizes = [0, 6, 7, 8, 11, 12, 15, 16, 23, 24, 32, 33, 47, 48, 128, 129];
  const ranges = [...addresses.flatMap((address) => sizes.map((bits) => `${address}/${bits}`)), "::/0", "::/64"];
  const { stderr } = await start({ TRUSTED_HOSTS: ranges.join() });
  const refused = Array.from(stderr.matchAll(/HOSTS: '?([^' ]+)/g), ([, range]) => range);
  expect(refused).toEqual(ranges.filter((range) => !(cleanNetwork(range) && isNarrow(range))));
});
