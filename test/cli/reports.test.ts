import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { readReports, summarize } from "../../cli/reports/read.ts";

const [XML, TLS] = ["dmarc.xml", "tls.json"].map((name) =>
  readFileSync(new URL(`reports/${name}`, import.meta.url), "utf8"),
);

const zip = (files: Record<string, string | Buffer>) =>
  Buffer.from(zipSync(Object.fromEntries(Object.entries(files).map(([name, data]) => [name, Buffer.from(data)]))));
const part = (type: string, body: string | Buffer) =>
  `Content-Type: ${type}\r\nContent-Transfer-Encoding: base64\r\n\r\n${Buffer.from(body).toString("base64")}\r\n`;
const message = (type: string, body: string | Buffer) =>
  `From: r@example.net\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\nA report.\r\n--b\r\n${part(type, body)}--b--\r\n`;

async function read(...files: (string | Buffer)[]) {
  const results = await Promise.all(files.map((file) => readReports(Buffer.from(file))));
  expect(results.flatMap(({ problems }) => problems)).toEqual([]);
  return results.flatMap(({ reports }) => reports);
}

/** The same report for each of `days` days. */
async function daily(report: string, days: number) {
  const [first] = await read(report);
  return Array.from({ length: days }, (_, day) => ({
    ...first,
    begin: first.begin + day * 86_400,
    end: first.end + day * 86_400,
  }));
}

describe("reading", () => {
  test("a DMARC report shows who sends and who fails", async () => {
    expect(summarize(await read(XML)).dmarc).toMatchObject([
      {
        domain: "example.com",
        reporters: ["Müller & Co"],
        from: "2026-01-01",
        days: 1,
        messages: 1203,
        failed: 3,
        senders: [
          { ip: "198.51.100.7", failed: 3, standing: "unaligned", authenticatedAs: ["newsletters.example.org"] },
          { ip: "192.0.2.10", dkim: 1200, spf: 0, failed: 0, standing: "passes" },
        ],
      },
    ]);
  });

  test.each([
    [
      "RFC 9990's namespace",
      XML.replace("<feedback", '$& xmlns="urn:ietf:params:xml:ns:dmarc-2.0"').replace("<pct>100</pct>", ""),
    ],
    [
      "a prefix",
      XML.replace(/<(\/?)(?=\w)/g, "<$1d:").replace("<d:feedback", '$& xmlns:d="urn:ietf:params:xml:ns:dmarc-2.0"'),
    ],
    ["capitals", XML.replaceAll(">pass<", ">Pass<").replaceAll(">example.com<", ">Example.COM<")],
    ["a character number", XML.replace("ü", "&#xfc;")],
    ["an RSA pass that only the details show", XML.replace("<dkim>pass", "<dkim>fail")],
    ["UTF-16", Buffer.from(`\ufeff${XML}`, "utf16le")],
    ["Latin-1", Buffer.from(XML.replace("UTF-8", "ISO-8859-1"), "latin1")],
    ["gzip with a stray line end", Buffer.concat([gzipSync(XML), Buffer.from("\r\n")])],
    ["zip", zip({ "r.xml": XML, "__MACOSX/._r.xml": "<" })],
    ["a message", message("application/octet-stream", zip({ "r.xml": XML }))],
    ["a message that is only the report", `From: r@example.net\r\n${part("application/gzip", gzipSync(XML))}`],
    ["a forwarded message", message("message/rfc822", message("text/xml", XML))],
  ])("it reads the same with %s", async (_, file) => {
    expect(await read(file)).toEqual(await read(XML));
  });

  test("a mailbox gives every report in it, and each counts once", async () => {
    const messages = [message("text/xml", XML), message("application/tlsrpt+gzip", gzipSync(TLS))];
    const mbox = messages.map((text) => `From r@example.net Thu Jan  1 00:00:00 2026\n${text}\n`).join("");
    expect(summarize(await read(mbox, XML, TLS))).toEqual({ ...summarize(await read(XML, TLS)), duplicates: 2 });
  });

  const blank = Buffer.alloc(16 * 2 ** 20 + 1, " ");
  const understated = zip({ "r.xml": Buffer.concat([blank, blank]) });
  understated.writeUInt32LE(100, 22);
  test.each([
    ["an empty file", "", "no DMARC aggregate or TLS report"],
    ["other mail", message("image/png", "x"), "no DMARC aggregate or TLS report"],
    ["other XML", "<html/>", "no <feedback>"],
    ["other JSON", "{}", "organization-name"],
    ["cut XML", XML.slice(0, XML.indexOf("<policy_published>")), "XML is broken"],
    ["cut gzip", gzipSync(XML).subarray(0, 200), "damaged"],
    ["cut zip", zip({ "r.xml": XML }).subarray(0, 200), "damaged"],
    ["entities", XML.replace("<feedback>", '<!DOCTYPE feedback [<!ENTITY a "b">]>$&'), "defines XML entities"],
    ["a large file", Buffer.concat([blank, blank]), "over the limit of 32 MiB"],
    ["a large gzip", gzipSync(Buffer.concat([blank, blank])), "Unpacked, it is over the limit"],
    [
      "parts that are large together",
      zip({ a: gzipSync(blank), b: gzipSync(blank) }),
      "Unpacked, it is over the limit",
    ],
    ["a zip that understates its size", understated, "Unpacked, it is over the limit"],
    [
      "deep packing",
      Array.from({ length: 6 }).reduce((inner: Buffer) => gzipSync(inner), Buffer.from(XML)),
      "layers deep",
    ],
  ])("%s is refused", async (_, file, problem) => {
    expect(await readReports(Buffer.from(file))).toEqual({ reports: [], problems: [expect.stringContaining(problem)] });
  });

  const long = "a".repeat(256);
  const tlsWith = (key: string, value: unknown) =>
    JSON.stringify(JSON.parse(TLS), (name, old) => (name === key ? value : old));
  const before = (mark: string, text: string, times: number) => XML.replace(mark, `${text.repeat(times)}$&`);
  const [policy] = JSON.parse(TLS).policies;
  test.each([
    ["a 200 KB From", () => XML.replace("<header_from>", `$&${"a".repeat(200_000)}`), "<header_from> is longer"],
    ["a long tag", () => XML.replace("<row", `$&${' a="b"'.repeat(20_000)}`), "65,536 characters"],
    ["empty policies", () => `{"policies":[${"{},".repeat(10_000_000)}{}]}`, "2,000,000 elements or values"],
    ["nested lists", () => `{"a":${"[".repeat(10_000_000)}`, "2,000,000 elements or values"],
    ["empty elements", () => before("<record>", "<a/>", 2_000_000), "2,000,000 elements or values"],
    ["names", () => before("<record>", Array.from({ length: 1000 }, (_, n) => `<a${n}/>`).join(""), 1), "1,000 kinds"],
    ["records", () => before("<record>", "<record/>", 99_999), "100,000 records"],
    ["flaws", () => before("<record>", "<record><a/></record>", 101), "100 flaws"],
    ["broken records", () => before("<record>", "<record><a></record>", 101), "100 flaws"],
    ["policies", () => tlsWith("policies", Array(1001).fill(policy)), "policies: has more than the limit of 1,000"],
    ["failures", () => tlsWith("failure-details", Array(100_001).fill({})), "100,000 entries"],
    ["policy lines", () => tlsWith("policy-string", Array(101).fill("")), "100 entries"],
    ["an id", () => tlsWith("report-id", long.repeat(17)), "4,096 characters"],
    ["lines of mail", () => `From: a@example.net\n${"\n".repeat(1_000_000)}a`, "1,000,000 lines"],
    ["MIME parts", () => message("text/xml", XML).replace("--b", "--b\n\n".repeat(50_000)), "50,000 MIME"],
    ...["org_name", "domain", "p", "adkim", "pct"].map((tag) => [
      tag,
      () => XML.replace(`<${tag}>`, `$&${long}`),
      `${tag}: is longer than the limit of 255`,
    ]),
    ...["organization-name", "policy-type", "policy-domain"].map((key) => [
      key,
      () => tlsWith(key, long),
      `${key}: is longer than the limit of 255`,
    ]),
  ])("%s: past the limit, the refusal names it", async (_, file, problem) => {
    expect(await readReports(Buffer.from(file()))).toEqual({
      reports: [],
      problems: [expect.stringContaining(problem)],
    });
  });

  test.each([
    ["a negative count", XML.replace(">1200<", ">-3<"), "record[0].row.count"],
    ["a huge count", XML.replace(">1200<", ">1000000000001<"), "count: is over the limit"],
    ["signatures", before("<dkim><domain>", "<dkim><a/></dkim>", 99), "dkim: has more than the limit of 100"],
    ["reasons", before("</policy_evaluated>", "<reason><a/></reason>", 101), "reason: has more than"],
    ["a tag that is not closed", XML.replace("</count>", ""), "XML is broken"],
    ...["source_ip", "header_from", "dkim", "spf", "result"].map((tag) => [
      `a long ${tag}`,
      XML.replace(`<${tag}>`, `$&${long}`),
      `${tag}: is longer than the limit of 255`,
    ]),
  ])("%s costs only its own record", async (_, file, problem) => {
    expect(await readReports(Buffer.from(file))).toMatchObject({
      reports: [{ rows: [{ ip: "198.51.100.7" }] }],
      problems: [expect.stringContaining(problem)],
    });
  });

  test.each([
    ["a bare ampersand", XML.replace("&amp;", "&")],
    ["an address in angle brackets", XML.replace("reports@example.net", "Reports <$&>")],
    ["a schema tag that is never closed", XML.replace("<feedback>", '<xs:schema xmlns:xs="urn:x">$&')],
    ["text after the end", `${XML}\n-- \nSent by a script`],
    ["no From", XML.replaceAll(/<identifiers>.*/g, "")],
    ["an empty From", XML.replaceAll(/(?<=<header_from>)[^<]*/g, "")],
  ])("%s costs nothing", async (_, file) => {
    expect(await read(file)).toEqual(await read(XML));
  });

  test("a report with no name, id or policy is read", async () => {
    expect(await read(XML.replace(/<(org_name|report_id|p)>.*?<\/\1>/g, ""))).toMatchObject([
      { reporter: "reports@example.net", policy: "none", rows: { length: 2 } },
    ]);
  });

  test("a report that is cut short keeps its whole records, and never makes it safe to tighten", async () => {
    const { reports, problems } = await readReports(Buffer.from(XML.slice(0, XML.lastIndexOf("<record>"))));
    expect(problems).toEqual([expect.stringContaining("cut short")]);
    const week = { ...reports[0], end: reports[0].begin + 7 * 86_400 };
    expect(summarize([week]).dmarc).toMatchObject([{ messages: 1200, advice: { verdict: "too-early" } }]);
  });

  test.each(["result-type", "receiving-mx-hostname", "failed-session-count"])(
    "a bad %s costs a TLS report only that detail",
    async (key) => {
      const [{ failed }] = await read(TLS);
      expect(await readReports(Buffer.from(tlsWith(key, long)))).toMatchObject({
        reports: [{ failed, failures: [] }],
        problems: expect.arrayContaining([expect.stringContaining(key)]),
      });
    },
  );

  test("a bad policy, or a damaged attachment, leaves the others", async () => {
    const mbox = [gzipSync(XML).subarray(0, 200), gzipSync(tlsWith("policies", [{}, policy]))]
      .map((file) => `From r@example.net Thu Jan  1 00:00:00 2026\n${message("application/gzip", file)}\r\n`)
      .join("");
    expect(await readReports(Buffer.from(mbox))).toMatchObject({
      reports: [{ kind: "tls" }],
      problems: [expect.stringContaining("damaged"), expect.stringContaining("policies[0]")],
    });
  });

  test("a report at the limits is read", async () => {
    const xml = before("<dkim><domain>", "<dkim><a/></dkim>", 98).replace("Müller &amp; Co", long.slice(1));
    expect(await read(xml, tlsWith("policies", Array(1000).fill(policy)))).toHaveLength(1001);
  });

  test("the files of a run share one limit", async () => {
    const room = { bytes: JSON.stringify(await read(XML)).length };
    expect((await readReports(Buffer.from(XML), room)).problems).toEqual([]);
    expect((await readReports(Buffer.from(XML), room)).problems).toEqual([expect.stringContaining("Read fewer")]);
  });

  test("a refusal is short, however much the parser quotes", async () => {
    const { problems } = await readReports(Buffer.from("<a>".repeat(50_000)));
    expect(problems[0].length).toBeLessThan(400);
  });

  test("a damaged file gives a report or a reason, never a crash", async () => {
    const files = [XML, TLS, zip({ "r.xml": XML }), message("text/xml", XML)].map((file) => Buffer.from(file));
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...files), fc.nat(), fc.nat(255), async (file, position, byte) => {
        const damaged = Buffer.from(file);
        damaged[position % file.length] = byte;
        const { reports, problems } = await readReports(damaged);
        const { dmarc, tls } = summarize(reports);
        expect(dmarc.length + tls.length + problems.length).toBeGreaterThan(0);
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe("advice", () => {
  const forged = XML.replace("org</domain><result>pass", "org</domain><result>fail");
  const manyForged = forged.replace(">3<", ">300<");
  const forwarded = XML.replaceAll("</policy_evaluated>", "<reason><type>mailing_list</type></reason>$&");
  const under = (policy: string, xml: string) => xml.replace("<p>none", `<p>${policy}`);

  test.each([
    ["a service that is not aligned", XML, 7, "unsafe", "21 messages that may be yours"],
    ["a sender that fails at times", forged.replace("198.51.100.7", "192.0.2.10"), 7, "unsafe", "Not safe"],
    ["much unknown mail", manyForged, 7, "unsafe", "--stranger"],
    ["a little forgery", forged, 7, "safe", "quarantine. That may hit 21 messages"],
    ["a mailing list", under("quarantine", forwarded), 7, "safe", "to reject"],
    ["a policy for some mail", under("reject", forged).replace(">100<", ">10<"), 7, "safe", "apply reject to all"],
    ["a short time", forged, 6, "too-early", "6 days"],
    ["no mail", XML.replace(/<record>.*<\/record>/s, ""), 7, "too-early", "no mail"],
    ["forgery under reject", under("reject", manyForged), 1, "done", "is reject"],
    ["a service under reject", under("reject", XML), 1, "unsafe", "may be lost"],
  ])("on DMARC with %s", async (_, xml, days, verdict, text) => {
    expect(summarize(await daily(xml, days)).dmarc[0].advice).toEqual({
      verdict,
      message: expect.stringContaining(text),
    });
  });

  test("a sender that the owner disowns does not stand in the way", async () => {
    expect(summarize(await daily(XML, 7), (ip) => ip === "198.51.100.7").dmarc[0].advice.verdict).toBe("safe");
  });

  test("seven reporters on one day are one day", async () => {
    const reports = await read(...Array.from("abcdefg", (name) => forged.replace("Müller", name)));
    expect(summarize(reports).dmarc).toMatchObject([{ reports: 7, days: 1, advice: { verdict: "too-early" } }]);
  });

  test("under strict alignment a parent's signature is no pass", async () => {
    const child = XML.replace("<dkim>pass", "<dkim>fail").replace("<header_from>", "$&news.");
    const failed = async (xml: string) => summarize(await read(xml)).dmarc[0].failed;
    expect([await failed(child), await failed(child.replace("<adkim>r", "<adkim>s"))]).toEqual([3, 1203]);
  });

  const clean = TLS.replace('failure-session-count": 2', 'failure-session-count": 0');
  test.each([
    ["failures", TLS, 7, "unsafe"],
    ["a clean week", clean, 7, "safe"],
    ["a clean day", clean, 1, "too-early"],
    ["no policy seen", clean.replace('"sts"', '"no-policy-found"'), 7, "too-early"],
    ["enforcement", clean.replace("testing", "enforce"), 1, "done"],
    ["failures under enforcement", TLS.replace("testing", "enforce"), 1, "unsafe"],
  ])("on MTA-STS with %s", async (_, json, days, verdict) => {
    expect(summarize(await daily(json, days)).tls).toMatchObject([{ successful: 40 * days, advice: { verdict } }]);
  });
});
