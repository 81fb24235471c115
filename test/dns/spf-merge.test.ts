import * as fc from "fast-check";
import { spf } from "mailauth/lib/spf/index.js";
import { expect, test } from "vitest";
import { mergeSpf, unmergeSpf } from "../../dns/spf/merge.ts";
import { parseSpf } from "../../dns/spf/record.ts";

const ADDRESSES = ["192.0.2.10", "2001:db8::10"];
const STRANGERS = ["192.0.2.11", "198.51.100.7", "203.0.113.5", "2001:db8::11", "2001:db8:9::1"];
const ZONE = {
  "example.com A": ["203.0.113.5"],
  "example.com AAAA": ["2001:db8:9::1"],
  "example.com MX": [{ priority: 1, exchange: "mx.example.net" }],
  "mx.example.net A": ["192.0.2.11"],
  "pass.example.net TXT": [["v=spf1 ip4:198.51.100.0/24 ~all"]],
  "deep.example.net TXT": [[`v=spf1 ${"include:pass.example.net ".repeat(6)}-all`]],
  "strict.example.net TXT": [["v=spf1 ip6:2001:db8:9::/48 -all"]],
  "7.100.51.198.list.example.net A": ["127.0.0.2"],
};

/** mailauth is the judge: it shares no code with ours. */
async function evaluate(record: string, ip: string) {
  const resolver = async (name: string, type: string) => {
    const key = `${name.toLowerCase().replace(/\.$/, "")} ${type}`;
    const answer = key === "example.com TXT" ? [[record]] : ZONE[key];
    if (!answer) throw Object.assign(new Error(key), { code: "ENOTFOUND" });
    return answer;
  };
  return (await spf({ ip, helo: "mail.example.com", sender: "a@example.com", resolver, strict: true })).status.result;
}

const mechanism = fc
  .tuple(
    fc.constantFrom("", "", "+", "-", "~", "?"),
    fc.mixedCase(
      fc.constantFrom(
        ...[
          "all",
          "a",
          "a/24",
          "a:mx.example.net/30//64",
          "mx",
          "mx:example.com//48",
          "ptr",
          "ptr:example.com",
          "a:gone.example.net",
        ],
        ...["ip4:192.0.2.10", "ip4:192.0.2.10/32", "ip4:192.0.2.0/24", "ip4:0.0.0.0/0", "ip4:198.51.100.7"],
        ...["ip6:2001:db8::10", "ip6:2001:0db8:0:0::0010/128", "ip6:2001:db8::/32"],
        ...["pass", "deep", "strict", "gone"].map((name) => `include:${name}.example.net`),
        ...["exists:%{ir}.list.example.net", "exists:%{l1r-}.%{d2}"],
      ),
    ),
  )
  .map((parts) => parts.join(""));
const modifiers = fc.subarray(["redirect=strict.example.net", "EXP=why.example.net", "x-note=%{s}%%"]);
const record = fc
  .tuple(
    fc.mixedCase(fc.constant("v=spf1")),
    fc.array(mechanism, { maxLength: 7 }),
    modifiers,
    fc.nat(),
    fc.constantFrom(" ", "  "),
  )
  .map(([version, terms, extra, at, gap]) =>
    [version, ...terms.toSpliced(at % (terms.length + 1), 0, ...extra)].join(gap),
  );

const options = { seed: 7208, numRuns: 400 };

test("after a merge we pass, everyone else fares as before, and merging again changes nothing", async () => {
  await fc.assert(
    fc.asyncProperty(record, async (before) => {
      expect(parseSpf(before).invalid).toEqual([]);
      const { value } = mergeSpf(before, ADDRESSES);
      for (const ip of ADDRESSES) expect(await evaluate(value, ip)).toBe("pass");
      for (const ip of STRANGERS) expect(await evaluate(value, ip)).toBe(await evaluate(before, ip));
      expect(mergeSpf(value, ADDRESSES)).toEqual({ value, edit: { addresses: [] } });
      expect(value.split(" ")).toEqual(expect.arrayContaining(before.split(/ +/)));
    }),
    options,
  );
});

test("a new ending changes the result only for those who reached the old one, and can be undone", async () => {
  await fc.assert(
    fc.asyncProperty(record, async (before) => {
      const hard = mergeSpf(before, ADDRESSES, "-all");
      const soft = mergeSpf(before, ADDRESSES, "~all");
      for (const ip of STRANGERS) {
        const [old, failing, softFailing] = await Promise.all(
          [before, hard.value, soft.value].map((value) => evaluate(value, ip)),
        );
        expect([failing, softFailing]).toEqual(failing === softFailing ? [old, old] : ["fail", "softfail"]);
      }
      expect(mergeSpf(hard.value, ADDRESSES, "-all").value).toBe(hard.value);
      expect(unmergeSpf(hard.value, hard.edit).split(/ +/).sort()).toEqual(before.split(/ +/).sort());
    }),
    options,
  );
});

test.each([
  "include.spf.example.net",
  "include:",
  "include:localhost",
  "include:192.0.2.1",
  "ip4:192.0.2",
  "ip4:192.0.2.1/33",
  "ip4:192.0.2.1/024",
  "ip6:2001:db8::/129",
  "ip6:192.0.2.1",
  "a/33",
  "a//129",
  "mx:",
  "all:x.test",
  "all/8",
  "ptr/24",
  "exists:%{z}.example.net",
  "exists:%.example.net",
  "exists:%{d0}.example.net",
  "exists:%{t}.example.net",
  "redirect=",
  "-redirect=example.net",
  "1x=y",
  "~",
  "–all",
  "a\tmx",
])("%j is an invalid term, to mailauth too", async (term) => {
  expect(parseSpf(`v=spf1 ${term} -all`).invalid).toEqual([term]);
  expect(await evaluate(`v=spf1 ${term} -all`, "192.0.2.200")).toBe("permerror");
});

test("a second redirect= is invalid", () => {
  expect(parseSpf("v=spf1 redirect=a.test REDIRECT=b.test").invalid).toEqual(["REDIRECT=b.test"]);
});

test("a smarthost's include follows our addresses, once, and leaves with them", () => {
  const { value, edit } = mergeSpf("v=spf1 mx ~all", ["192.0.2.10"], undefined, ["relay.example.net"]);
  expect(value).toBe("v=spf1 ip4:192.0.2.10 include:relay.example.net mx ~all");
  expect(mergeSpf(value, ["192.0.2.10"], undefined, ["relay.example.net"]).value).toBe(value);
  expect(unmergeSpf(value, edit)).toBe("v=spf1 mx ~all");
});
