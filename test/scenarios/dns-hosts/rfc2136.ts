// The RFC 2136 adapter alone, against Knot. test/dns/hosts/rfc2136.test.ts has the replies that Knot would not send.
import { spawn } from "node:child_process";
import { once } from "node:events";
import net from "node:net";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { AccessDenied, SetChanged } from "../../../dns/hosts/adapter.ts";
import { connect } from "../../../dns/hosts/rfc2136.ts";
import { DYNAMIC_ZONE, TSIG_SECRETS } from "../../lab/dns.ts";
import { startKnot } from "../../lab/dns-hosts/knot.ts";
import type { Internet } from "../../lab/lab.ts";
import { ADDRESSES } from "../../lab/network.ts";

const ZONE = { id: DYNAMIC_ZONE, dnsName: DYNAMIC_ZONE };
const named = (label: string, type = "TXT") => ({ name: `${label}.${DYNAMIC_ZONE}`, type });

export function rfc2136AgainstKnot(labOf: () => Internet): void {
  /** Carries each connection from this process's loopback into the lab. */
  const relay = net.createServer((socket) => {
    const script = `exec 3<>/dev/tcp/${ADDRESSES.nameserver.ipv4}/53; cat <&3 & cat >&3; kill $!`;
    const child = spawn("nsenter", [`--net=${labOf().networkOf("outsider")}`, "bash", "-c", script]);
    socket.on("close", () => child.stdin.end()).on("error", () => {});
    socket.pipe(child.stdin);
    child.stdout.pipe(socket);
  });
  beforeAll(() => once(relay.listen(0, "127.0.0.1"), "listening").then(() => {}));
  afterAll(() => void relay.close());

  function adapter(more = {}) {
    const server = `127.0.0.1:${relay.address().port}`;
    const key = { keyName: "mailstead", keySecret: TSIG_SECRETS.mailstead, keyAlgorithm: "hmac-sha256" };
    return connect({ server, ...key, ...more }, { env: {}, progress() {} });
  }
  const put = ({ name, type }, ...rrdatas: string[]) => startKnot(labOf()).put(DYNAMIC_ZONE, name, type, rrdatas);
  const held = async ({ name }) =>
    (await startKnot(labOf()).dump(DYNAMIC_ZONE)).filter((line) => line.startsWith(`${name} `));

  test("finds the zone of a name below it", async () => {
    expect(await adapter().findZones(`a.b.${DYNAMIC_ZONE}`)).toEqual([{ ...ZONE, nameServers: ["ns.lab.test"] }]);
  });

  test("keeps odd bytes and splits as they are, in a set too large for UDP", async () => {
    const set = named("odd");
    const many = Array.from({ length: 8 }, (_, index) => `"${String(index).repeat(255)}"`);
    await put(set, '"a" "" "b\\"c\\\\"', '"\\195\\169\\255\\000"', ...many);
    const before = await held(set);
    const live = await adapter().readSet(ZONE, set);
    await adapter().replaceSet(ZONE, live, { ...live, rrdatas: [...live.rrdatas, '"ours"'] });
    expect(await held(set)).toEqual([...before, `${set.name} 3600 TXT "ours"`].sort());
  });

  test("writes and deletes a null MX, and a wildcard", async () => {
    for (const [set, rrdata] of [
      [named("parked", "MX"), "0 ."],
      [named("*._domainkey.parked"), '"v=DKIM1; p="'],
    ]) {
      await adapter().replaceSet(ZONE, undefined, { ...set, ttl: 300, rrdatas: [rrdata] });
      expect(await held(set)).toEqual([`${set.name} 300 ${set.type} ${rrdata}`]);
      await adapter().replaceSet(ZONE, await adapter().readSet(ZONE, set), { ...set, ttl: 300, rrdatas: [] });
      expect(await held(set)).toEqual([]);
    }
  });

  test("tells a wildcard's answer from a record with the same value", async () => {
    await put(named("*.wild"), '"same"');
    await put(named("own.wild"), '"same"');
    expect(await adapter().readSet(ZONE, named("other.wild"))).toBeUndefined();
    expect(await adapter().readSet(ZONE, named("own.wild"))).toMatchObject({ rrdatas: ['"same"'] });
  });

  test("sees where a zone is delegated away, follows no CNAME, and notices a record that one shut out", async () => {
    await put(named("child", "NS"), "ns.example.net.");
    await put(named("alias", "CNAME"), `${DYNAMIC_ZONE}.`);
    expect(await adapter().readSet(ZONE, named("child", "NS"))).toMatchObject({ rrdatas: ["ns.example.net."] });
    expect(await adapter().readSet(ZONE, named("below.child", "NS"))).toBeUndefined();
    expect(await adapter().readSet(ZONE, named("alias"))).toBeUndefined();
    const beside = adapter().replaceSet(ZONE, undefined, { ...named("alias"), ttl: 300, rrdatas: ['"x"'] });
    await expect(beside).rejects.toThrow("A CNAME cannot stand beside other records");
  });

  test.each([
    ["added", ['"a"'], ['"a"', '"b"']],
    ["removed", ['"a"', '"b"'], ['"a"']],
    ["deleted", ['"a"'], []],
    ["created", [], ['"a"']],
  ])("writes nothing if the owner has %s something since the read", async (label, first, then) => {
    const set = named(label);
    await put(set, ...first);
    const before = await adapter().readSet(ZONE, set);
    await put(set, ...then);
    await expect(adapter().replaceSet(ZONE, before, { ...set, ttl: 300, rrdatas: ['"c"'] })).rejects.toThrow(
      SetChanged,
    );
    expect(await held(set)).toEqual(then.map((rrdata) => `${set.name} 3600 TXT ${rrdata}`));
  });

  test.each([
    [{ keySecret: TSIG_SECRETS.owner }, "The secret is not that of its key mailstead"],
    [{ keyName: "unknown" }, "It needs a key named unknown"],
    [{ keyAlgorithm: "hmac-sha512" }, "of type hmac-sha512"],
  ])("explains a wrong key: %#", async (wrong, fix) => {
    const failure = await adapter(wrong)
      .findZones(DYNAMIC_ZONE)
      .catch((thrown) => thrown);
    expect(failure).toBeInstanceOf(AccessDenied);
    expect(failure.message).toContain(fix);
  });

  test("a key that may only ask can read, and is told what it lacks to write", async () => {
    const reader = adapter({ keyName: "reader", keySecret: TSIG_SECRETS.reader });
    const live = await reader.readSet(ZONE, { name: DYNAMIC_ZONE, type: "MX" });
    expect(live?.rrdatas).toEqual(["1 smtp.google.com."]);
    await expect(reader.replaceSet(ZONE, live, { ...live, rrdatas: [] })).rejects.toThrow(/reader.*`update`/);
  });

  test("explains a clock that is wrong", async ({ onTestFinished }) => {
    const now = Date.now();
    const clock = vi.spyOn(Date, "now").mockReturnValue(now - 600_000);
    onTestFinished(() => clock.mockRestore());
    await expect(adapter().findZones(DYNAMIC_ZONE)).rejects.toThrow("over 300 seconds apart");
  });
}
