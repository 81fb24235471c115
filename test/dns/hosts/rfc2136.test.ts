// The RFC 2136 adapter against a server that misbehaves. test/scenarios/dns-hosts/rfc2136.ts runs it against Knot.
import { createHmac } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import packet from "dns-packet";
import { expect, onTestFinished, test } from "vitest";
import { parseEndpoint } from "../../../config/schema/dns-hosts.ts";
import { Primary } from "../../../dns/hosts/primary.ts";
import { connect, Rfc2136 } from "../../../dns/hosts/rfc2136.ts";
import { settingsFor } from "../../config/example.ts";

const SECRET = Buffer.from("a secret of thirty-two bytes....");
const KEY = { keyName: "k", keyAlgorithm: "hmac-sha256", keySecret: SECRET.toString("base64") };
const ZONE = { id: "example.com", dnsName: "example.com" };
const APEX = { name: "example.com", type: "TXT" };
const [SERVFAIL, REFUSED, NOTAUTH] = [2, 5, 9];

const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");
const NAME_CLASS_TTL = hex("016b00 00ff 00000000");
const ALGORITHM = Buffer.from("\x0bhmac-sha256\0");

/** RFC 8945 §4.3, written out for this one key. */
function signed(reply: Buffer, request: Buffer, { secret = SECRET, age = 0, macBytes = 32 } = {}): Buffer {
  const timers = hex(`${(Math.floor(Date.now() / 1000) - age).toString(16).padStart(12, "0")} 012c`);
  const covered = [request.subarray(-40, -6), reply, NAME_CLASS_TTL, ALGORITHM, timers, hex("0000 0000")];
  const mac = createHmac("sha256", secret).update(Buffer.concat(covered)).digest().subarray(0, macBytes);
  const data = Buffer.concat([
    ALGORITHM,
    timers,
    Buffer.from([0, macBytes]),
    mac,
    reply.subarray(0, 2),
    hex("00000000"),
  ]);
  const whole = Buffer.concat([reply, hex("016b00 00fa 00ff 00000000"), Buffer.from([0, data.length]), data]);
  whole.writeUInt16BE(1, 10);
  return whole;
}

function replyTo(request: Buffer, flags = packet.AUTHORITATIVE_ANSWER, answers = [{ ...APEX, ttl: 60, data: "x" }]) {
  const { id, questions } = packet.decode(request);
  return packet.encode({ id, type: "response", flags, questions, answers });
}

const honestly = (request: Buffer) => signed(replyTo(request), request);

function badSignature(request: Buffer): Buffer {
  const reply = signed(replyTo(request, NOTAUTH, []), request, { macBytes: 0 });
  reply.writeUInt16BE(16, reply.length - 4);
  return reply;
}

/** @param answer Returns nothing to stay silent, or an empty buffer to hang up. */
async function adapterFor(answer: (request: Buffer, call: number) => Buffer | undefined) {
  const seen = { calls: 0, progress: [] };
  const server = net.createServer((socket) =>
    socket
      .on("error", () => {})
      .once("data", (bytes) => {
        const reply = answer(bytes.subarray(2), seen.calls++);
        if (reply) socket.end(reply.length > 0 ? Buffer.concat([Buffer.from([0, reply.length]), reply]) : reply);
      }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const settings = { ...KEY, server: `127.0.0.1:${server.address().port}` };
  const context = { env: {}, progress: (message) => seen.progress.push(message) };
  const timing = { timeoutMs: answer.length === 0 ? 50 : 5000, pausesMs: [0, 0] };
  return { seen, host: new Rfc2136(new Primary(settings, context, timing)) };
}

test("a signed answer is read, after passing errors that are reported", async () => {
  const mishaps = [() => Buffer.alloc(0), (request) => replyTo(request, SERVFAIL, [])];
  const { host, seen } = await adapterFor((request, call) => (mishaps[call] ?? honestly)(request));
  expect(await host.readSet(ZONE, APEX)).toEqual({ ...APEX, ttl: 60, rrdatas: ['"x"'] });
  expect(seen.progress).toEqual([expect.stringContaining("connection closed"), expect.stringContaining("SERVFAIL")]);
});

test.each([
  ["is unsigned", (request) => replyTo(request, packet.AUTHORITATIVE_ANSWER, []), "not signed with the key k"],
  ["has another key's signature", (request) => signed(replyTo(request), request, { secret: "other" }), "not signed"],
  ["has an empty signature", (request) => signed(replyTo(request), request, { macBytes: 0 }), "not signed"],
  ["has half a signature", (request) => signed(replyTo(request), request, { macBytes: 16 }), "not signed"],
  ["was signed for another request", (request) => signed(replyTo(request), Buffer.alloc(60)), "not signed"],
  ["was altered", (request) => hex(honestly(request).toString("hex").replace("00020178", "00020179")), "not signed"],
  ["says BADSIG", badSignature, /mailstead:rfc2136\.keySecret.*RFC2136_TSIG_SECRET/],
  ["is old", (request) => signed(replyTo(request), request, { age: 400 }), "seconds apart"],
  ["is cut short", (request) => honestly(request).subarray(0, -20), "failed to read TXT example.com"],
  ["is SERVFAIL each time", (request) => signed(replyTo(request, SERVFAIL, []), request), "(SERVFAIL)"],
  ["is a refusal", (request) => replyTo(request, REFUSED, []), "does not answer for TXT example.com (REFUSED)"],
  ["has no authority", (request) => signed(replyTo(request, 0, []), request), "does not answer for"],
])("a reply that %s is no answer", async (_what, answer, message) => {
  const { host } = await adapterFor(answer);
  await expect(host.readSet(ZONE, APEX)).rejects.toThrow(message);
});

test("an unsigned refusal proves nothing, whatever else it holds", async () => {
  const soa = { name: "example.com", type: "SOA", data: { mname: "ns.test", rname: "dns.test" } };
  const { host } = await adapterFor((request) => replyTo(request, packet.AUTHORITATIVE_ANSWER | REFUSED, [soa]));
  expect(await host.findZones("example.com")).toEqual([]);
  await expect(host.replaceSet(ZONE, undefined, { ...APEX, ttl: 60, rrdatas: ['"x"'] })).rejects.toThrow("`update`");
});

test("a silent server is not waited for by each of many calls", async () => {
  const { host, seen } = await adapterFor(() => undefined);
  const results = await Promise.allSettled(Array.from({ length: 100 }, () => host.readSet(ZONE, APEX)));
  expect(new Set(results.map(({ reason }) => /timed out.*\n.*rfc2136\.server/.test(reason?.message)))).toEqual(
    new Set([true]),
  );
  expect(seen.calls).toBeLessThanOrEqual(8 * 3);
});

test.each([
  [undefined, "has no secret"],
  ["hunter2 hunter2!", "is not base64"],
])("the secret %s is refused, and not repeated", (keySecret, message) => {
  const attempt = () => connect({ ...KEY, server: "127.0.0.1", keySecret }, { env: {}, progress() {} });
  expect(attempt).toThrow(message);
  expect(attempt).not.toThrow("hunter2");
});

test.each([
  ["NS1.example.com.", { host: "ns1.example.com", port: 53 }],
  ["localhost:5353", { host: "localhost", port: 5353 }],
  ["2001:db8::53", { host: "2001:db8::53", port: 53 }],
  ["[2001:db8::53]:54", { host: "2001:db8::53", port: 54 }],
  ["192.0.2.53:0", undefined],
  ["53", undefined],
  ["dns://ns1.example.com", undefined],
])("the server %s", (text, endpoint) => {
  expect(parseEndpoint(text)).toEqual(endpoint);
});

test("the environment names the key only if it has the secret too", () => {
  const env = { RFC2136_TSIG_KEY_NAME: "Reader.", RFC2136_TSIG_SECRET: KEY.keySecret };
  const nameWith = (key, env) => new Primary({ ...KEY, server: "127.0.0.1", ...key }, { env, progress() {} }).keyName;
  expect(nameWith({ keySecret: undefined }, env)).toBe("reader");
  expect(nameWith({ keySecret: undefined }, { ...env, RFC2136_TSIG_KEY_NAME: "" })).toBe("k");
  expect(nameWith({}, env)).toBe("k");
});

test("dns: rfc2136 needs its block", () => {
  expect(() => settingsFor([{ name: "example.com", dns: "rfc2136" }])).toThrow("needs mailstead:rfc2136");
});
