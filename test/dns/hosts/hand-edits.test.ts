// What is left of a record that its owner edited after the stack wrote it.
import { describe, expect, test } from "vitest";
import { planRecords } from "../../../dns/plan/plan.ts";
import { settingsFor } from "../../config/example.ts";
import { HostedWorld } from "../hosted-world.ts";
import { GOOGLE, OURS, summary, World } from "../world.ts";

const DMARC = "_dmarc.example.com TXT";
const TLS_RPT = "_smtp._tls.example.com TXT";
const HELO = "mail.example.com TXT";
const [OLD, OPS, ME] = ["old", "ops", "me"].map((name) => `mailto:${name}@example.com`);
const REJECT = { dmarc: { policy: "reject" } };

const CASES = [
  {
    what: "a policy goes back, and an added address stays",
    key: DMARC,
    owners: `v=DMARC1; p=quarantine; rua=${OPS}`,
    settings: REJECT,
    edited: `v=DMARC1; p=reject; rua=${OPS},${ME}`,
    left: `v=DMARC1; p=quarantine; rua=${OPS},${ME}`,
  },
  {
    what: "added tags go, unless the owner has changed them",
    key: DMARC,
    owners: "v=DMARC1; p=none",
    settings: { dmarc: { policy: "reject", subdomainPolicy: "reject", dkimAlignment: "strict" } },
    edited: "v=DMARC1; p=reject; sp=quarantine; adkim=s",
    left: "v=DMARC1; p=none; sp=quarantine",
    isOverruledByUp: true,
  },
  {
    what: "a policy that was the owner's all along stays",
    key: DMARC,
    owners: `v=DMARC1; p=reject; rua=${OLD}`,
    settings: { dmarc: { policy: "reject", reportTo: ["ops@example.com"] } },
    edited: `v=DMARC1; p=reject; rua=${OPS}; ri=3600`,
    left: `v=DMARC1; p=reject; rua=${OLD}; ri=3600`,
  },
  {
    what: "a policy that we created goes to none",
    key: DMARC,
    settings: { dmarc: { policy: "reject", subdomainPolicy: "reject" } },
    edited: `v=DMARC1; p=reject; rua=${OPS},${ME}; sp=reject`,
    left: `v=DMARC1; p=none; rua=${OPS},${ME}`,
  },
  {
    what: "a policy that was void until we mended it goes to none",
    key: DMARC,
    owners: "v=dmarc1; p=reject",
    settings: REJECT,
    edited: `v=DMARC1; p=reject; rua=${ME}`,
    left: `v=DMARC1; p=none; rua=${ME}`,
  },
  {
    what: "a TLS-RPT address goes back beside an added one",
    key: TLS_RPT,
    owners: `v=TLSRPTv1; rua=${OLD}`,
    settings: { tlsRpt: { reportTo: ["ops@example.com"] } },
    edited: `v=TLSRPTv1; rua=${OPS},${ME}`,
    left: `v=TLSRPTv1; rua=${OLD},${ME}`,
    isOverruledByUp: true,
  },
  {
    what: "a TLS-RPT record that we created stays",
    key: TLS_RPT,
    edited: `v=TLSRPTv1; rua=${OPS},${ME}`,
    left: `v=TLSRPTv1; rua=${OPS},${ME}`,
  },
  { what: "an SPF record that we created goes if it names nobody else", key: HELO, edited: `v=spf1 ${OURS} ~all` },
  {
    what: "an SPF record that we created stays for another sender",
    key: HELO,
    edited: `v=spf1 ${OURS} ip4:203.0.113.9 -all`,
    left: "v=spf1 ip4:203.0.113.9 -all",
  },
  {
    what: "an SPF record that was the owner's stays, though it names nobody",
    key: HELO,
    owners: "v=spf1 -all",
    edited: `v=spf1 ${OURS} ~all`,
    left: "v=spf1 ~all",
  },
  {
    what: "an SPF record that the owner put in the place of ours stays",
    key: HELO,
    edited: "v=spf1 -all",
    left: "v=spf1 -all",
    isOverruledByUp: true,
  },
];

describe.each(CASES)("$what", ({ key, owners, settings, edited, left, isOverruledByUp }) => {
  const records = { ...GOOGLE, [key]: owners ?? [] };
  const domains = (dns: string) => [{ name: "example.com", dns, ...settings }];

  test.each([false, true])("on plain destroy (after another up: %s)", async (isUpAgain) => {
    const world = new HostedWorld("route53", records);
    await world.deploy(domains("route53"));
    world.edit({ [key]: edited });
    if (isUpAgain) expect((await world.deploy(domains("route53"))).changes).toHaveLength(isOverruledByUp ? 1 : 0);
    await world.destroy();
    expect(world.sets.get(key) ?? []).toEqual([left ?? []].flat());
  });

  test("on the checklist of `mailstead destroy`", async () => {
    const world = new World(records);
    await world.upAndPaste(domains("manual"));
    world.set({ [key]: edited });
    const emptied = { ...settingsFor(domains("manual")), hosts: [], domains: [] };
    const { values } = summary((await planRecords(emptied, world.observed(emptied))).plan);
    expect(values(key) ?? [edited]).toEqual([left ?? []].flat());
  });
});

test("a domain that leaves keeps SPF and DKIM until its edited policy has gone back", async () => {
  const world = new HostedWorld("cloudflare", { ...GOOGLE, [DMARC]: "v=DMARC1; p=quarantine" });
  await world.deploy([{ name: "example.com", dns: "cloudflare", ...REJECT }]);
  world.edit({ [DMARC]: `v=DMARC1; p=reject; rua=${ME}` });
  await world.deploy([{ name: "example.com", dns: "cloudflare", mail: "none" }]);
  expect(world.sets.get(DMARC)).toEqual([`v=DMARC1; p=quarantine; rua=${ME}`]);
  expect(world.sets.get("example.com TXT").join()).toContain(OURS);
});
