import { expect, test } from "vitest";
import { systemServers } from "../../dns/resolver/system.ts";
import { folderWith } from "../cli/newcomer.ts";

const UPSTREAM = "# nameserver 192.0.2.1\nnameserver 192.0.2.53\nnameserver 2001:db8::53\nsearch .\n";

test.each([
  ["the stub gives way to the servers behind it", "127.0.0.53", UPSTREAM, ["192.0.2.53", "2001:db8::53"]],
  ["another resolver stays", "192.0.2.7", UPSTREAM, ["192.0.2.7"]],
  ["a stub that lists no servers stays", "127.0.0.53", "# No DNS servers known.\n", ["127.0.0.53"]],
  ["and so does one whose list is out of sight", "127.0.0.53", undefined, ["127.0.0.53"]],
])("%s", (_, listed, upstream, expected) => {
  const folder = folderWith(upstream ? { "resolv.conf": upstream } : {});
  expect(systemServers([listed], `${folder}/resolv.conf`).map(({ address }) => address)).toEqual(expected);
});
