import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { blockedHosts, blockedSenders } from "../../config/blocklists.ts";
import { directoryOf } from "../../config/directory.ts";
import { tableWarnings } from "../../config/table-warnings.ts";
import { findingsOf } from "../../dns/findings.ts";
import { planRecords } from "../../dns/plan/plan.ts";
import { tablesOf } from "../../exim/tables.ts";
import { World } from "../dns/world.ts";
import { settingsFor } from "./example.ts";

const folder = fs.mkdtempSync(path.join(os.tmpdir(), "mailstead-tables-"));
afterAll(() => fs.rmSync(folder, { recursive: true }));

function saved(name: string, content: string | Buffer): string {
  fs.writeFileSync(path.join(folder, name), content);
  return path.join(folder, name);
}

function read(name: string, content: string | Buffer) {
  const domain = { name: "example.com", mail: "receive", aliasFiles: saved(name, content) };
  const aliases = [...directoryOf(settingsFor([domain], { contact: "ops@example.net" })).aliases];
  return Object.fromEntries(
    aliases.flatMap(([key, { targets, place }]) => (place === "contact" ? [] : [[key, targets]])),
  );
}

const PLAIN = 'info: a@example.net, sales\nsales: b@example.net\n"john doe": info\n';
const CSV = 'info,"a@example.net, sales"\nsales,b@example.net\njohn doe,info\n';

test.each<[string, string | Buffer]>([
  ["aliases", PLAIN],
  ["aliases", `\ufeff${PLAIN.replaceAll("\n", "\r\n")}`],
  ["aliases", Buffer.from(`\ufeff${PLAIN}`, "utf16le")],
  ["aliases", Buffer.from(`# für alle\n${PLAIN}`, "latin1")],
  [
    "aliases",
    'INFO : a@Example.NET, # first\n# between\n\n\tsales,\nsales@example.com B <b@example.net>\n "John Doe":\\info',
  ],
  ["aliases.csv", CSV],
  ["aliases.csv", 'note,target,alias\nchecked,"a@example.net;sales",info\n,b@example.net,sales\nold,info,john doe'],
  ["aliases.csv", `\ufeffAlias,Destination\r\n${CSV},\r\n`],
  ["aliases.CSV", "sep=;\ninfo;a@example.net;sales\n sales ; b@example.net;\njohn doe;info;"],
  ["aliases", `${PLAIN}sales: b@example.net\n`],
  [
    "virtual",
    'example.com DOMAIN\ninfo@example.com a@example.net sales@localhost\nsales b@example.net\n"john doe" info',
  ],
  ["aliases.csv", `Our aliases,\nSaved on 2026-01-31 by ann@example.com,\n,\nAlias,Goes to\n${CSV}`],
  ["aliases.csv", "Aliases, by name\n\nAlias;Target\ninfo;a@example.net, sales\nsales;b@example.net\njohn doe;info"],
  ["aliases.csv", `Our aliases\n${CSV}`],
  ["aliases.csv", ',info,,"a@example.net, sales",\n,sales,,b@example.net,\n,john doe,,info,\n'],
  ["aliases.csv", `alias,target\n${CSV.replace("\n", "\nalias,target\n")}`],
  [
    "groups.csv",
    `Group Email [Required],Member Email,Member Name,Member Type,Member Role
     info@example.com,a@example.net,A,USER,OWNER
     sales@example.com,b@example.net,B,USER,MEMBER
     info@example.com,sales@example.com,Sales,GROUP,MEMBER
     john doe,info@example.com,Info,GROUP,MEMBER`,
  ],
  ["aliases.txt", "Alias\tTarget\ninfo\ta@example.net, sales\nsales\tb@example.net\njohn doe\tinfo\n"],
])("form %# of %s is read", (name, content) => {
  expect(read(name, content)).toEqual({
    "info@example.com": ["a@example.net", "sales@example.com"],
    "sales@example.com": ["b@example.net"],
    "john doe@example.com": ["info@example.com"],
  });
});

test.each([
  ["aliases", "a: x@example.net\n\n# note\nA: y@example.net\n", /aliases line 4: a@example.com is also at \S+ line 1/],
  ["aliases", "a: x@example.net\na: y@example.net\n", /Put all its addresses in one place/],
  ["aliases.csv", "a,Bob Smith\n", /line 1: "Bob Smith" is not a mail address/],
  ["aliases", "a: x@example.net\nb: |/usr/bin/logger -t b\n", /line 2: .* Pipes, files and :include: are not taken/],
  ["aliases", "a: /var/mail/a\n", /line 1: .* is not a mail address/],
  ["aliases", "a: bobb\n*: /dev/null\n", /line 1: a@example.com leads to bobb@example.com, which is no mailbox/],
  ["virtual", "@example.com @example.net\n", /line 1: .* example.net does not receive its mail here/],
  ["aliases.csv", "x@example.net,a\n", /aliases.csv has no row for example.com/],
  ["members.csv", "Email address,Nickname,Group status\nx@example.net,,member\n", /no column of targets/],
  ["aliases.csv", "alias,to\na,x@example.net\na,\n", /line 3: .* delete the row/],
  ["aliases.xlsx", "PK\x03\x04\0", /Save a spreadsheet as CSV/],
  ["aliases", "a:\n", /line 1: a@example.com leads nowhere/],
  ["aliases.csv", 'a,"x@example.net\n', /is not valid CSV/],
])("a fault in %s names its line (%#)", (name, content, message) => {
  expect(() => read(name, content)).toThrow(message);
});

test("Debian's aliases lead to the contact, unless root is somebody", () => {
  const stock = "mailer-daemon: postmaster\npostmaster: root\n";
  expect(read("aliases", stock)["postmaster@example.com"]).toEqual(["ops@example.net"]);
  expect(read("aliases", stock)["root@example.com"]).toBeUndefined();
  expect(read("aliases", `${stock}root: a@example.net`)["postmaster@example.com"]).toEqual(["root@example.com"]);
  expect(read("aliases", `${stock}*: a@example.net`)["postmaster@example.com"]).toEqual(["root@example.com"]);
});

test("an address is discarded on purpose, and its other targets still get their mail", () => {
  expect(read("aliases", 'a: /dev/null\nb: :blackhole:\nc: "/dev/null", x@example.net\n')).toEqual({
    "a@example.com": [],
    "b@example.com": [],
    "c@example.com": ["x@example.net"],
  });
});

test.each([
  { aliases: { ops: "/dev/null" } },
  { aliases: { ops: "void", void: "/dev/null" } },
  { catchAll: "/dev/null" },
])("the contact's mail is never discarded: %j", (more) => {
  expect(() => settingsFor([{ name: "example.com", mail: "receive", ...more }])).toThrow(/contact: ops@example.com/);
});

describe("one Postfix table for several domains", () => {
  const aliasFiles = saved(
    "shared",
    "example.org anything\ninfo@example.com a@example.net\nold@example.org @example.com\n@example.org @example.com\nold@example.com info",
  );
  const [com, org] = ["example.com", "example.org"].map((name) => ({ name, mail: "receive", aliasFiles }));
  const more = { contact: "ops@example.net", mailboxes: { address: "ann@example.com", password: "a long password" } };

  test("gives each domain its own rows, and an alias domain the names of the other", () => {
    const settings = settingsFor([com, org], more);
    const all = directoryOf(settings).aliases;
    for (const name of ["info", "old", "ann"])
      expect(all.get(`${name}@example.org`).targets).toEqual([`${name}@example.com`]);
    expect(all.has("*@example.org")).toBe(false);
    expect(settings.domains.flatMap((domain) => tableWarnings(domain, settings))).toEqual([]);
  });

  test("warns of the rows that no domain takes", () => {
    const settings = settingsFor([com], more);
    expect(tableWarnings(settings.domains[0], settings)).toMatchObject([
      { message: expect.stringMatching(/shared line 3 and 1 more row are for example.org/) },
    ]);
  });
});

test.each(["", "\n", "# exported\n", "alias,target\n"])(
  "the plan warns of a table that holds only %j",
  async (text) => {
    const [aliasFiles, blockedHostFiles] = [saved("none.csv", text), saved("nobody", "")];
    const settings = settingsFor([{ name: "example.com", mail: "receive", aliasFiles }], {
      contact: "ops@example.net",
      inbound: { blockedHostFiles },
    });
    const { plan } = await planRecords(settings, { resolver: new World().resolver(), hosts: settings.hosts });
    expect(findingsOf(plan).filter(({ message }) => message.includes("has no entries"))).toMatchObject([
      { level: "warning", message: expect.stringContaining("none.csv") },
      { level: "warning", message: expect.stringContaining("nobody") },
    ]);
  },
);

function blocked(kind: "Host" | "Sender", name: string, content: string) {
  const files = { [`blocked${kind}Files`]: saved(name, content) };
  const { inbound } = settingsFor([{ name: "example.org", mail: "receive" }], { inbound: files });
  return (kind === "Host" ? blockedHosts : blockedSenders)(inbound).entries;
}

test.each([
  ["access", "198.51.100 REJECT no thanks\n[2001:db8::]/48 554 5.7.1 Go away\n203.0.113.7\tDISCARD\n"],
  ["drop.txt", "; a list\n198.51.100.0/24 ; SBL1\n2001:db8::/48;SBL2\n203.0.113.7\n203.0.113.7/32\n"],
  ["hosts.txt", "198.51.100.0/255.255.255.0, 2001:db8::/48 203.0.113.7\n"],
  ["hosts.csv", "Pests\n,Reason,IP address\n,spam,198.51.100.*\n,spam,2001:db8::/48\n,,203.0.113.7\n"],
])("the blocked hosts of %s are read", (name, content) => {
  expect(blocked("Host", name, content)).toEqual(["198.51.100.0/24", "2001:db8::/48", "203.0.113.7/32"]);
});

test("blocked senders are read as Postfix and mail programs write them", () => {
  const list =
    "example.net REJECT\no'bore@example.com\nA Bore <Bore@example.com>\nbore@example.com\nexample.org\n.example.info\n";
  expect(blocked("Sender", "access", list)).toEqual([
    "*.example.net",
    "o'bore@example.com",
    "bore@example.com",
    "*@example.org",
    "*.example.info",
  ]);
});

test.each([
  "198.51.100.7 OK",
  "198.51.100.7 DUNNO",
  "198.51.100.7 HOLD look first",
  "198.51",
  "198.51.100.0/255.0.255.0",
])("%s is not taken for a block", (line) => expect(() => blocked("Host", "access", line)).toThrow(/access line 1: /));

test.each([
  ["access", "good@example.net OK"],
  ["senders.csv", "good@example.net,allow"],
  ["senders.csv", "Action,Sender\nOK,good@example.net"],
])("a sender that %s allows is never blocked (%#)", (name, content) => {
  expect(() => blocked("Sender", name, content)).toThrow(/allows the mail.* Delete the whole row/);
});

test("a loop through 20,000 aliases is found, and shown briefly", () => {
  const lines = Array.from({ length: 20_000 }, (_, index) => `a${index}: a${(index + 1) % 20_000}\n`);
  expect(() => read("aliases", lines.join(""))).toThrow(/a6@example.com → … → a0@example.com is a loop/);
});

test("a list file may hold IPv6 ranges and comments", () => {
  const blockedHostFiles = saved("hosts", "# pests\n2001:DB8:1::/48\n  198.51.100.7 # again\n");
  const { inbound } = settingsFor([{ name: "example.org", mail: "receive" }], { inbound: { blockedHostFiles } });
  expect(blockedHosts(inbound).entries).toEqual(["2001:db8:1::/48", "198.51.100.7/32"]);
});

test("a file that becomes unreadable after it was checked never deploys as an empty table", () => {
  const files = [saved("pests", "198.51.100.7\n"), saved("bores", "bore@example.net\n"), saved("names", PLAIN)];
  const settings = settingsFor([{ name: "example.com", mail: "receive", aliasFiles: files[2] }], {
    contact: "ops@example.net",
    inbound: { blockedHostFiles: files[0], blockedSenderFiles: files[1] },
  });
  for (const file of files) fs.rmSync(file);
  const deployed = (changes = {}) => JSON.stringify(tablesOf({ settings: { ...settings, ...changes }, logins: [] }));

  for (const entry of ["198.51.100.7/32", "bore@example.net", "sales@example.com"]) expect(deployed()).toContain(entry);
  // A copy of the settings is read again.
  expect(() => deployed({ inbound: { ...settings.inbound } })).toThrow(/bores cannot be read/);
  expect(() => deployed({ domains: [{ ...settings.domains[0] }] })).toThrow(/names cannot be read/);
});
