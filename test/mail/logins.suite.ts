// Who may log in, and as whom a login may send.
import * as fc from "fast-check";
import { authenticate } from "mailauth";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { everyShape, forgedFrom } from "./from-headers.ts";
import { padded, sendEach } from "./letters.ts";
import { type MailHost, strangerIpv4, strangerIpv6 } from "./mail-host.ts";
import { plainLogin } from "./smtp.ts";

const ANN = { user: "ann", password: "ann-password" };
const OWN = "ann@example.com";

/** Whom mailauth takes a message to be from. It needs no DNS for that. */
async function authorsOf(raw: string): Promise<string[]> {
  const resolver = async () => [];
  const { dkim } = await authenticate(raw, { resolver, disableArc: true, disableBimi: true, disableDmarc: true });
  return dkim.headerFrom.map((address) => address.toLowerCase());
}

export function guardsLogins(host: () => MailHost): void {
  const open = (localAddress = "192.0.2.66") =>
    host().outside.open({ host: localAddress.includes(":") ? "2001:db8::10" : "192.0.2.10", port: 465, localAddress });

  async function loggedIn() {
    const session = await open();
    expect(await session.logIn(ANN)).toMatch(/^235/);
    return session;
  }
  const submit = (headers: string[]) => sendEach(host(), loggedIn, { from: OWN, to: "friend@example.net" }, headers);

  describe("logins", () => {
    beforeAll(() =>
      host().install({
        "mailstead:logins": [{ name: ANN.user, password: ANN.password, sendAs: OWN }],
        "mailstead:limits": { connections: 400 },
      }),
    );
    beforeEach(() => host().forget());

    test("whatever From a login writes, what leaves is from nobody else", async () => {
      const generated = await fc.sample(forgedFrom(["example.com", "example.org"], OWN), { seed: 4, numRuns: 250 });
      const outcomes = await submit([...everyShape("boss@example.com", OWN), ...generated]);
      const sent = outcomes.filter(({ received }) => received);
      expect(sent.length).toBeGreaterThan(3);
      for (const { headers, received } of sent) expect(await authorsOf(received?.raw ?? ""), headers).toEqual([OWN]);
    });

    test("nor does a flaw in another header open the way to another From", async () => {
      const generated = await fc.sample(forgedFrom(["example.com", "example.org"], OWN), { seed: 5, numRuns: 120 });
      const blocks = [...everyShape("boss@example.com", OWN), ...everyShape(OWN, OWN), ...generated];
      const sent = (await submit(blocks.map((from) => `To: a b\r\n${from}`))).filter(({ received }) => received);
      expect(sent.length).toBeGreaterThan(10);
      for (const { headers, received } of sent) {
        expect([await authorsOf(received?.raw ?? ""), received?.dmarc], headers).toEqual([[OWN], "pass"]);
      }
    });

    test.each([
      ["one long From", `${padded(`From: ${OWN} (`, 70_000, ")")}\r\nFrom: boss@example.com`],
      ["another long header", `From: ${OWN}\r\n${padded("X-Pad:", 70_000)}\r\nFrom : boss@example.com`],
      ["a long comment", padded(`From: ${OWN} (`, 70_000, "), boss@example.com")],
      ["a shorter comment", padded(`From: ${OWN} (`, 40_000, "), boss@example.com")],
    ])("a second author behind %s is refused", async (_, headers) => {
      expect((await submit([headers]))[0]?.answer).toMatch(/^550/);
    });

    test("its own From passes DMARC, also after 50 KB of other headers", async () => {
      const headers = [
        `From: "Lee, Ann" <${OWN}>`,
        `From: ${OWN} (Ann)`,
        `${padded("X-Pad:", 50_000)}\r\nFrom: ${OWN}`,
      ];
      expect((await submit(headers)).map(({ received }) => received?.dmarc)).toEqual(["pass", "pass", "pass"]);
    });

    test("the signature covers both headers of one-click unsubscription", async () => {
      const unsubscribe =
        "List-Unsubscribe: <https://example.com/u>\r\nList-Unsubscribe-Post: List-Unsubscribe=One-Click";
      const [{ received }] = await submit([`From: ${OWN}\r\n${unsubscribe}`]);
      const signed = /\bh=([^;]*)/.exec(received?.raw.replace(/\s/g, "") ?? "")?.[1]?.split(":");
      expect(signed).toEqual(expect.arrayContaining(["From", "List-Unsubscribe", "List-Unsubscribe-Post"]));
      expect(received?.dkim).toMatchObject([{ result: "pass" }]);
    });

    test.each([
      ["one address", () => strangerIpv4(1)],
      ["all over one IPv6 network", (index: number) => strangerIpv6(0, index + 1)],
    ])("of 30 logins begun at once from %s 10 are judged, and then a right one is not", async (_, source) => {
      const [last, ...sessions] = await Promise.all(Array.from({ length: 31 }, (_, index) => open(source(index))));
      for (const session of [last, ...sessions]) expect(await session.say("AUTH PLAIN")).toMatch(/^334/);

      const start = performance.now();
      const answers = await Promise.all(sessions.map((session) => session.say(plainLogin(ANN.user, "wrong"))));
      expect(performance.now() - start).toBeGreaterThan(2000);
      const banned = answers.filter((answer) => !answer.startsWith("535"));
      expect(banned).toEqual(Array(20).fill(expect.stringMatching(/^435 .*Too many failed logins/)));
      expect(await last.say(plainLogin(ANN.user, ANN.password))).toBe(banned[0]);
      expect(await (await open(source(0))).logIn(ANN)).toMatch(/^5\d\d Too many failed logins/);
      expect(await (await open(strangerIpv4(2))).logIn(ANN)).toMatch(/^235/);
    });

    test("right passwords are not counted, however many come at once", async () => {
      const sessions = await Promise.all(Array.from({ length: 30 }, () => open()));
      const answers = await Promise.all(sessions.map((session) => session.logIn(ANN)));
      expect(answers).toEqual(Array(30).fill(expect.stringMatching(/^235/)));
    });
  });
}
