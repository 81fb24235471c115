import { expect, test } from "vitest";
import { settingsFor } from "./example.ts";

const password = "correct horse";
const receiving = (more = {}) => [{ name: "example.com", mail: "receive", aliases: { ops: "a@example.net" }, ...more }];
const withAliases = (aliases: object) => receiving({ aliases: { ops: "a@example.net", ...aliases } });
const mailboxes = [{ address: "ann@example.com", password }];
const route = (more: object) => ({ outbound: { routes: [{ name: "one", localParts: "x", ...more }] } });

test.each<[object[] | undefined, object, string]>([
  [[{ name: "example.com", aliases: { a: "b" } }], {}, 'domains[0].aliases: needs mail: "receive"'],
  [receiving({ aliases: {} }), {}, "contact: ops@example.com is in a domain that receives its mail here"],
  [
    withAliases({ a: "b", b: "c+x", c: "A" }),
    {},
    "a@example.com → b@example.com → c@example.com → a@example.com is a loop",
  ],
  [withAliases({ a: "a" }), {}, "a@example.com → a@example.com is a loop"],
  [receiving({ catchAll: "missing" }), {}, "*@example.com → *@example.com is a loop"],
  [withAliases({ a: "typo" }), {}, "aliases.a: a@example.com leads to typo@example.com, which is no mailbox or alias"],
  [withAliases({ a: "|/bin/sh" }), {}, '"|/bin/sh" is not a mail address'],
  [withAliases({ a: ":include:/etc/shadow" }), {}, "is not a mail address"],
  [withAliases({ "a@example.org": "ops" }), {}, '"a@example.org" is not a name or an address in example.com'],
  [withAliases({ OPS: "b@example.net" }), {}, "aliases.OPS: ops@example.com is also at aliases.ops"],
  [receiving({ aliasFiles: "missing.txt" }), {}, "missing.txt cannot be read (ENOENT)"],
  [undefined, { mailboxes }, 'mailboxes[0].address: needs example.com in domains, with mail: "receive"'],
  [receiving(), { mailboxes: [...mailboxes, ...mailboxes] }, "is also in mailboxes[0]"],
  [undefined, { logins: [{ name: "a", password, sendAs: "example.net" }] }, "not a domain that this stack signs for"],
  [undefined, { logins: [{ name: "a", password }] }, "logins[0].sendAs: is missing"],
  [undefined, { logins: [{ name: "a", sendAs: "example.com" }] }, "--secret --path 'mailstead:logins[0].password'"],
  [undefined, { outbound: { smarthost: { host: "a.example.net", user: "a" } } }, "needs both user and password"],
  [undefined, route({ localParts: undefined }), "routes[0]: needs senderDomains, recipientDomains or localParts"],
  [undefined, route({ transport: { removeHeaders: "From" } }), "may not add or remove From"],
  [undefined, route({ transport: { addHeaders: "A: b\nB: c" } }), "is not one line of text"],
  [undefined, route({ transport: { filter: { command: "sed" } } }), "must start with a program's full path"],
  [undefined, route({ transport: { options: { max_paralel: 1 } } }), 'Did you mean "max_parallel"?'],
  [undefined, { inbound: { virusScan: true } }, "inbound: has no effect until a domain has"],
  [undefined, { inbound: { spam: { tagScore: 20 } } }, "tagScore: is above rejectScore"],
  [undefined, { limits: { connectionsPerHost: 101 } }, "is above connections, which is 100"],
  [undefined, { limits: { frozenExpiry: 7 } }, '"7" is not a time'],
])("mistake %# is explained", (domains, more, message) => {
  expect(() => settingsFor(domains, more)).toThrow(message);
});

test.each(["0.0.0.0/0", "::/0", "10.0.0.0/7", "198.51.0.0/16", "2001:db8::/32", "::ffff:0:0/96", "::/64", "*"])(
  "%s is refused as a relay network",
  (range) => expect(() => settingsFor(undefined, { relayNetworks: range })).toThrow("relayNetworks[0]"),
);

test("a host may be allowed as many connections as there are by default", () => {
  expect(settingsFor(undefined, { limits: { connectionsPerHost: 100 } }).limits.connectionsPerHost).toBe(100);
});

test("narrow and private ranges may relay", () => {
  const relayNetworks = ["198.51.100.0/24", "10.0.0.0/8", "2001:db8:1::/48"];
  expect(settingsFor(undefined, { relayNetworks }).relayNetworks).toEqual(relayNetworks);
});

test.each(["hunter2", "hunter2 hunter2\n", 24681357])("the message about password %j does not repeat it", (wrong) => {
  const parse = () => settingsFor(undefined, { logins: [{ name: "a", password: wrong, sendAs: "example.com" }] });
  expect(parse).toThrow("logins[0].password");
  expect(parse).not.toThrow(/hunter2|24681357/);
});

test("an alias may name the mailbox of its own name", () => {
  expect(settingsFor(withAliases({ ann: ["ann", "a@example.net"] }), { mailboxes }).mailboxes).toHaveLength(1);
});
