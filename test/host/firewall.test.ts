import { expect, test } from "vitest";
import { firewallRelease } from "../../host/firewall/release.ts";
import { filteringIn, shutPorts } from "../../host/firewall/shut-ports.ts";
import { settingsFor } from "../config/example.ts";

test("the firewall is on unless turned off, and takes ports in every spelling", () => {
  const firewallFor = (firewall?: unknown) => settingsFor(undefined, { firewall }).firewall;
  expect([firewallFor(), firewallFor(true)]).toEqual(Array(2).fill({ allow: [], trustedInterfaces: [] }));
  expect(firewallFor("off")).toBe(false);
  expect(() => firewallFor({ allow: "80; flush ruleset" })).toThrow("is not a port");

  const firewall = firewallFor({ allow: [8080, "6000-6010/UDP"], trustedInterfaces: "wg0" });
  const text =
    firewall &&
    firewallRelease(firewall, 2222, [25], { bridgePrefix: "mailstead", submissionPort: 587 })
      .files.map(({ content }) => content)
      .join("");
  for (const part of [
    "{ 2222 }",
    "udp dport 6000-6010 accept",
    'iifname "wg0"',
    "25/tcp|8080/tcp|443/udp|6000:6010/udp",
  ]) {
    expect(text).toContain(part);
  }
});

test("rules that nft cannot give as JSON are not taken for no rules", () => {
  const warningsOn = (printed: Record<string, string[]>) =>
    shutPorts(
      filteringIn((kind) => printed[kind] ?? []),
      { ports: [25, 80], hasIpv6: false, opensUfw: true },
    );
  expect(warningsOn({ "nft-json": [""] })).toEqual([]);
  expect(warningsOn({ "nft-json": ['{"nftables": [{'], nft: ["table ip theirs {"] })).toEqual([
    "nft's rules could not be read. Check that they admit ports 25, 80.",
  ]);
});
