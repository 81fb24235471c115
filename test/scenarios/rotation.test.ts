// Three rotations while mail flows. example.com is in Cloud DNS, the owner of example.org is late, and
// example.test starts with a key of its own and delegates its later ones.
import { generateKeyPairSync } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { recordForPrivateKey } from "../../dns/dkim/record.ts";
import { quoteTxt } from "../../dns/rrdata.ts";
import { onDay } from "../lab/clock.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { enterChecklist, followChecklist, send, up } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { waitUntil } from "../lab/wait.ts";
import { expectQuietLogs } from "./evidence.ts";

const DOMAINS = ["example.com", "example.org", "example.test"];
const { privateKey } = generateKeyPairSync("rsa", {
  modulusLength: 2048,
  privateKeyEncoding: { type: "pkcs1", format: "pem" },
});

let lab: Lab;

function configure(dkimOfCom = {}): void {
  const existing = { selector: "legacy", privateKey };
  const domains = [
    { name: "example.com", dns: "gcp", dkim: dkimOfCom },
    { name: "example.org" },
    { name: "example.test", dkim: { existing, delegateTo: "example.com" } },
  ];
  lab.configure({ ...lab.baseConfig(), "mailstead:domains": domains });
}

/** An `up` on a later day. Only the program's clock is moved. */
function upOnDay(days: number, flags = "") {
  return lab.operator.run(`pulumi up --yes --skip-preview ${flags}`, { env: onDay(days) });
}

/** Does now what the server's timer does every minute. */
const look = () => lab.server.run("systemctl start mailstead-choose-keys.service");

const daysPassOnServer = (days: number) =>
  lab.server.run(`perl -pi -e 's/since=(\\d+)/"since=" . ($1 - ${days} * 86400)/e' /var/lib/mailstead/signing`);

async function selectors(): Promise<string[]> {
  const messages = await Promise.all(DOMAINS.map((domain) => send(lab, { from: `probe@${domain}` })));
  return messages.map(({ dkim }) =>
    dkim
      .map(({ selector }) => selector)
      .sort()
      .join(" "),
  );
}

const txt = async (name: string) => (await lab.zones.get(name, "TXT"))?.rrdatas.join();

/** Verifies again, against DNS as it is now, the latest message under each selector. */
async function verifiedAgain(): Promise<Record<string, string>> {
  const latest = new Map(
    lab.receiver.messages().map(({ dkim: [first], raw }) => [`${first?.domain} ${first?.selector}`, raw]),
  );
  const program = `const { dkimVerify } = require("mailauth");
    const messages = JSON.parse(require("fs").readFileSync(0, "utf8"));
    Promise.all(messages.map(async ([key, raw]) => [key, (await dkimVerify(raw)).results[0].status.result]))
      .then((results) => console.log(JSON.stringify(Object.fromEntries(results))));`;
  return JSON.parse((await lab.operator.run(["node", "-e", program], { input: JSON.stringify([...latest]) })).stdout);
}

beforeAll(async () => {
  lab = await startLab();
  await lab.zones.createZone("example.test");
  await lab.zones.set({
    name: "legacy._domainkey.example.test",
    type: "TXT",
    ttl: 300,
    rrdatas: [quoteTxt(recordForPrivateKey(privateKey))],
  });
  configure();
  await up(lab);
  await followChecklist(lab);

  const flow = `for number in $(seq 2000); do
    [ ! -e /run/enough ] || break
    for domain in ${DOMAINS.join(" ")}; do
      printf 'From: flow@%s\\nSubject: flow\\n\\nHello\\n' "$domain" | sendmail -f "flow@$domain" friend@example.net && echo >>/run/sent
      sleep 0.3
    done
  done; touch /run/ended`;
  await lab.server.run("cat >/run/flow.sh && systemd-run -p KillMode=process bash /run/flow.sh", { input: flow });
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

test("each domain starts with its first key, or the one that was brought in", async () => {
  expect(await selectors()).toEqual(["mailstead-1", "mailstead-1", "legacy"]);
});

test("by age: domains whose DNS the stack writes switch at once, and the late owner's does not", async () => {
  await upOnDay(181);
  expect(await selectors()).toEqual(["mailstead-2", "mailstead-1", "mailstead-a"]);
  await upOnDay(181, "--expect-no-changes");
});

test("a key that was pasted wrongly is not used", async () => {
  const name = "mailstead-2._domainkey.example.org";
  const [whole = ""] =
    /v=DKIM1.*/.exec(
      (await lab.operator.run("pulumi stack output dnsChecklist | grep -A1 'Host:  mailstead-2'")).stdout,
    ) ?? [];
  const [head, tail] = [whole.slice(0, 255), whole.slice(255)];
  for (const values of [[head], [head, tail], [`${head}" "${tail}`], [whole, "v=DKIM1; p="]]) {
    await lab.zones.set({ name, type: "TXT", ttl: 300, rrdatas: values.map(quoteTxt) });
    await look();
    expect((await send(lab, { from: "probe@example.org" })).dkim).toMatchObject([{ selector: "mailstead-1" }]);
  }
  await lab.zones.remove(name, "TXT");
});

test("nor is one that a second name server lacks", async () => {
  const ns = await lab.zones.get("example.org", "NS");
  await lab.zones.set({ name: "lame.example.net", type: "A", ttl: 300, rrdatas: ["192.0.2.66"] });
  await lab.zones.set({ ...ns, rrdatas: [...ns.rrdatas, "lame.example.net."] });
  const checklist = (await lab.operator.run("pulumi stack output dnsChecklist")).stdout;
  await enterChecklist(lab, checklist);
  await look();
  expect((await lab.server.run("grep example.org /var/lib/mailstead/signing")).stdout).toContain("serial=1");
  await lab.zones.remove("mailstead-2._domainkey.example.org", "TXT");
  await lab.zones.set(ns);
});

test("two years on, the late owner still signs with the old key, and the others have rotated again", async () => {
  await daysPassOnServer(6);
  await upOnDay(187, "--expect-no-changes");
  expect(Object.values(await verifiedAgain())).toEqual(Array(5).fill("pass"));

  await daysPassOnServer(724);
  await upOnDay(911);
  expect(await selectors()).toEqual(["mailstead-3", "mailstead-1", "mailstead-b"]);
  expect(await txt("mailstead-1._domainkey.example.com")).toBe('"v=DKIM1; p="');
  expect(
    (await lab.server.run("ls /etc/mailstead/exim/*/keys/example.com /etc/mailstead/exim/releases/*/keys/example.com"))
      .stdout,
  ).not.toContain("-1.pem");
  expect((await lab.operator.run("pulumi stack --show-urns")).stdout).not.toContain(
    "PrivateKey::mailstead-1._domainkey.example.com",
  );
});

test("once the owner has pasted, the server switches by itself, and earlier mail still verifies", async () => {
  await followChecklist(lab);
  expect(await txt("legacy._domainkey.example.test")).toBe('"v=DKIM1; p="');
  await look();
  expect(await selectors()).toEqual(["mailstead-3", "mailstead-2", "mailstead-b"]);
  expect(await verifiedAgain()).toMatchObject({
    "example.com mailstead-2": "pass",
    "example.org mailstead-1": "pass",
    "example.test mailstead-a": "pass",
  });
});

test("on demand, with Ed25519 beside RSA, and twice more for the manual domain", async () => {
  configure({ ed25519: true });
  for (const serial of [3, 4]) {
    const { stdout } = await lab.operator.run("mailstead rotate example.org --yes");
    expect(stdout).toContain(`has the new key mailstead-${serial}. Add its record`);
    expect((await selectors())[1]).toBe(`mailstead-${serial - 1}`);
    await followChecklist(lab);
    await look();
  }
  expect(await selectors()).toEqual(["mailstead-4 mailstead-4-ed", "mailstead-4", "mailstead-b"]);
  expect(await verifiedAgain()).toMatchObject({ "example.org mailstead-2": "pass", "example.org mailstead-3": "pass" });
});

test("every message sent meanwhile arrived and verified", async () => {
  await lab.server.run("touch /run/enough");
  await waitUntil("the flow has ended", () => lab.server.run("test -e /run/ended"));
  const sent = Number((await lab.server.run("wc -l </run/sent")).stdout);
  await waitUntil(
    "all have arrived",
    () => lab.receiver.messages().filter(({ subject }) => subject === "flow").length === sent,
  );

  expect(sent).toBeGreaterThan(50);
  const bad = lab.receiver
    .messages()
    .filter(({ dkim }) => dkim.length === 0 || dkim.some(({ result }) => result !== "pass"));
  expect(bad.map(({ dkim }) => dkim)).toEqual([]);
  await expectQuietLogs(lab.server);
});

test("a compromised key is revoked in one command, with nothing to paste for a delegated domain", async () => {
  expect((await lab.operator.run("mailstead rotate example.test --compromised --yes")).stdout).toContain(
    "now signs with mailstead-c",
  );
  expect(await txt("mailstead-b.example.test._domainkey.example.com")).toBe('"v=DKIM1; p="');
  expect(await followChecklist(lab)).toBe(0);
  expect((await send(lab, { from: "probe@example.test" })).dkim).toEqual([
    { domain: "example.test", selector: "mailstead-c", result: "pass" },
  ]);
});
