// The transport filter that makes a message fit for SMTP.
import { spawnSync } from "node:child_process";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { bodyOf, flawsOf, headersOf, partsOf } from "../mail/mime.ts";

const SCRIPT = new URL("../../exim/templates/fit.pl", import.meta.url).pathname;
const LONG = "x".repeat(1500);

const run = (message: string, words: string[]) =>
  spawnSync("perl", [SCRIPT, ...words], { input: Buffer.from(message, "latin1"), maxBuffer: 2 ** 28 });

function fit(message: string, words = ["fit"]): string {
  const { stdout, stderr, status } = run(message, words);
  expect([status, stderr.toString()]).toEqual([0, ""]);
  return stdout.toString("latin1");
}

const multipart = (boundary: string, parts: string[], kind = "mixed") =>
  `Content-Type: multipart/${kind};\n boundary="${boundary}"\n\n${parts.map((part) => `--${boundary}\n${part}\n`).join("")}--${boundary}--\n`;

const repeated = fc
  .tuple(
    fc.constantFrom("x", " ", "=", "\0", "\xe9", "=41", "-", ".", "\t", "a--b"),
    fc.constantFrom(1, 2, 71, 73, 999, 66_000),
  )
  .map(([text, count]) => text.repeat(count));
const bodies = fc
  .array(fc.oneof(repeated, fc.constant("\n")), { maxLength: 8 })
  .map((pieces) => `>${pieces.join("")}`.replaceAll("\n-", "\n>"));

test("any text reads the same afterwards, alone or as a part, and no line is too long", async () => {
  const samples = await fc.sample(bodies, { seed: 7, numRuns: 60 });
  const parts = partsOf(
    fit(
      multipart(
        "b",
        samples.map((body) => `X-A: b\n\n${body}`),
      ),
    ),
    "b",
  );
  expect(parts.flatMap(flawsOf)).toEqual([]);
  expect(parts.map(bodyOf).map((body, index) => body === samples[index])).toEqual(samples.map(() => true));
  for (const body of samples.slice(0, 8)) expect(bodyOf(fit(`X-A: b\n\n${body}\n`)) === `${body}\n`).toBe(true);
});

test("encoded lines keep to 76 characters", () => {
  const lines = fit(`X-A: b\n\n${"\xe9-a--".repeat(30_000)}\n`).split("\n");
  expect(lines.filter((line) => line.length > 76)).toEqual([]);
});

test.each([
  ["\xc3\xbc", "utf-8"],
  ["\xfc", "unknown-8bit"],
])("plain text with %j becomes MIME in %s", (letter, charset) => {
  expect(fit(`Subject: a\n\n${letter}${LONG}\n`).split("\n\n")[0]).toBe(
    `Subject: a\nMIME-Version: 1.0\nContent-Type: text/plain; charset=${charset}\nContent-Transfer-Encoding: quoted-printable`,
  );
});

test.each([
  ["base64", btoa("\xff\0a".repeat(40_000)), "\xff\0a".repeat(40_000)],
  ["quoted-printable", `${"a=C3=BC".repeat(20_000)}=\nb\n`, `${"a\xc3\xbc".repeat(20_000)}b\n`],
  ["8bit", `${LONG}\n`, `${LONG}\n`],
])("one long line of %s is not encoded twice", (encoding, body, meaning) => {
  const message = fit(`Content-Type: text/html\nContent-Transfer-Encoding: ${encoding}\n\n${body}`);
  expect(flawsOf(message)).toEqual([]);
  expect(headersOf(message, "content-transfer-encoding")).toHaveLength(1);
  expect(headersOf(message, "content-type")).toEqual(["text/html"]);
  expect(bodyOf(message) === meaning).toBe(true);
});

test("only the part with the flaw changes, however deep it lies", () => {
  const good = "Content-Transfer-Encoding: 8bit\n\nGr\xfc\xdfe = ";
  const attached = `Content-Type: message/rfc822\n\n${multipart("inner", [good, `\n${LONG}`], "alternative")}`;
  const [first, second = "", third] = partsOf(fit(multipart("outer", [good, attached, good])), "outer");
  expect([first, third]).toEqual([good, good]);
  expect(second).toMatch(/^Content-Type: message\/rfc822\n\nContent-Type: multipart\/alternative/);
  const [plain, encoded = ""] = partsOf(second, "inner");
  expect([plain, bodyOf(encoded), flawsOf(encoded)]).toEqual([good, LONG, []]);
});

test.each([
  ["a preamble", `Content-Type: multipart/mixed; boundary=b\n\n${LONG}\0\n--b\n\na\n--b--\n${LONG}\n`],
  ["no boundary", `Content-Type: multipart/mixed\n\n${LONG}\n`],
  ["no last boundary", `Content-Type: multipart/mixed; boundary=b\n\n--b\n\n${LONG}\n`],
  ["a part with no headers and no gap", `Content-Type: multipart/mixed; boundary=b\n\n--b\n${LONG}\n--b--\n`],
  ["an unknown encoding", `Content-Transfer-Encoding: x-uuencode\n\n${LONG.repeat(100)}\n`],
  ["5,000 messages, one in the other", `${"Content-Type: message/rfc822\n\n".repeat(5000)}${LONG}\n`],
])("a message with %s comes out fit, and loses no text", (_, message) => {
  const result = fit(message);
  expect(flawsOf(result)).toEqual([]);
  expect(result.replace(/=?\n ?/g, "").split(LONG).length).toBe(message.split(LONG).length);
});

test.each([
  ["Subject", "word ".repeat(500).trim()],
  ["References", "<a@example.net> ".repeat(200).trim()],
])("a long %s is folded, and means the same", (name, value) => {
  const message = fit(`${name}: ${value}\n\nHello.\n`);
  expect([flawsOf(message), headersOf(message, name), bodyOf(message)]).toEqual([[], [value], "Hello.\n"]);
});

test("a list with no spaces is folded between its addresses", () => {
  const list = Array.from({ length: 300 }, (_, index) => `a${index}@example.net`);
  const message = fit(`To: ${list.join(",")}\n\nHello.\n`);
  expect([flawsOf(message), headersOf(message, "to")[0]?.split(/, ?/)]).toEqual([[], list]);
});

test("wherever a header is broken, the rest is no header and no blank line", () => {
  const pads = ["x", " ", "x ", ","].flatMap((pad) => Array.from({ length: 130 }, (_, more) => pad.repeat(880 + more)));
  const message = fit(
    `${pads.map((pad) => `X-A: ${pad}From: boss@example.com${LONG}\n`).join("")}X-B: end\n\nHello.\n`,
  );
  expect([flawsOf(message), headersOf(message, "from"), headersOf(message, "x-b")]).toEqual([[], [], ["end"]]);
  expect(message).not.toMatch(/^[ \t]+$/m);
});

test("a header that only Exim takes for one does not end the headers", () => {
  const message = fit(`X-A\n : b\nFrom: ann@example.com\n\n${LONG}\n`);
  expect([headersOf(message, "from"), bodyOf(message)]).toEqual([["ann@example.com"], `${LONG}\n`]);
});

test("an address in From is never broken", () => {
  const address = `${"a".repeat(880)}@example.com.${"b".repeat(200)}.example.net`;
  expect(fit(`From: ${address}\n\nHello.\n`)).toContain(address);
});

test("the owner's filter gets the fitted message, and its failure is the filter's", () => {
  const message = `X-A: b\n\n${LONG}\n`;
  expect(fit(message, ["fit", "/bin/sed", "s/X-A/X-B/"])).toBe(fit(message).replace("X-A", "X-B"));
  expect(fit(message, ["keep", "/bin/cat"])).toBe(message);
  for (const mode of ["fit", "keep"]) {
    for (const command of ["/bin/false", "/missing", "cat; true"])
      expect(run(message, [mode, command]).status).not.toBe(0);
  }
});
