// What `pulumi preview` and `pulumi up` print, from a bare server to a failure and back.
import { appendFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { digestOf } from "../../host/release.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { followChecklist, up } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";

const PTR = { name: "10.2.0.192.in-addr.arpa", type: "PTR", ttl: 300, rrdatas: ["mailstead.example.com."] };
const PASSWORDS = ["the-first-password-1", "the-second-password-2"];
const SECRET_RELAY = "198.51.100.77";

let lab: Lab;

const run = (command: string) => lab.operator.run(command, { reject: false, seconds: 600 });
const set = (path: string, value: string, flag = "--plaintext") =>
  lab.operator.run(["pulumi", "config", "set", flag, "--path", `mailstead:${path}`, value]);
const upWithPreview = async () => (await lab.operator.run("pulumi up --yes", { seconds: 600 })).all;
const linesIn = (printed: string) => printed.split("\n").length;

/** All but the rows of resources, which come in no fixed order. What differs from run to run is made the same. */
function readable(printed: string): string {
  return printed
    .replace(/^(Previewing update|Updating) \(lab\):\n.*?(?=^Diagnostics:)/gms, "$1 (lab):\n…\n")
    .replace(/^( {2}[~ ] dnsChecklist *:).*?\n\n(?=Resources:)/gms, "$1 …\n\n")
    .replace(/^Resources:\n.*?(\n\n|$(?!\n))/gms, "Resources: …$1")
    .replace(/^Duration: .*/gm, "Duration: …")
    .replace(/(Packages to install|; id)([:=] ?).*/g, "$1$2…")
    .replace(/gets \d+ changed files?/g, "gets … changed files")
    .replace(/ +$/gm, "")
    .trim();
}

const expectPrinted = (printed: string, name: string) =>
  expect(`${readable(printed)}\n`).toMatchFileSnapshot(`output/${name}.txt`);

/** What systemd has done to a service so far. */
async function history(unit: string) {
  const { stdout } = await lab.server.run(`journalctl -o cat _PID=1 UNIT=${unit}`);
  return { starts: stdout.match(/^Started /gm)?.length ?? 0, reloads: stdout.match(/^Reloaded /gm)?.length ?? 0 };
}

/** Runs `up`, and holds its preview to what then happens to Exim and Caddy. */
async function upAsPreviewed(): Promise<string> {
  const both = () => Promise.all([history("exim4.service"), history("caddy.service")]);
  const before = await both();
  const printed = await upWithPreview();
  const promised = ["Exim", "Caddy"].map((name, index) => ({
    starts: before[index].starts + Number(printed.includes(`${name} restarts`)),
    reloads: before[index].reloads + Number(printed.includes(`${name} reloads`)),
  }));
  expect(await both(), printed).toEqual(promised);
  return printed;
}

beforeAll(async () => {
  lab = await startLab();
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

test("a setting outside config: stops a preview and an up", async () => {
  const file = `${lab.operator.projectDir}/Pulumi.lab.yaml`;
  await run("cp Pulumi.lab.yaml kept.yaml");
  appendFileSync(file, "mailstead:prefix: mx\n");
  for (const command of ["pulumi preview", "pulumi up --yes --skip-preview"]) {
    const { exitCode, all } = await run(command);
    expect([exitCode === 0, all]).toEqual([false, expect.stringContaining('mailstead:prefix: is outside "config:"')]);
  }
  await run("mv kept.yaml Pulumi.lab.yaml");
});

test("a first preview, and a first up", async () => {
  const installed = async () => (await lab.server.run("apt-mark showmanual; apt-mark showauto")).stdout.split("\n");
  await lab.zones.remove(PTR.name, PTR.type);
  const before = await installed();
  const preview = (await run("pulumi preview")).all;
  await expectPrinted(preview, "first-preview");

  const { all } = await up(lab);
  await expectPrinted(all, "first-up");
  expect(linesIn(all)).toBeLessThan(130);
  expect(Object.keys(JSON.parse((await run("pulumi stack output --json")).stdout))).not.toContain("dnsRecords");

  const packages = /Packages to install: (.*)\./.exec(preview)[1].split(/, | and /);
  expect(packages).toContain("caddy");
  expect(packages.filter((name) => before.includes(name))).toEqual([]);
  expect(await installed()).toEqual(expect.arrayContaining(packages));
  expect(all).toContain(`Paste ${await followChecklist(lab)} records`);
});

test("an up with no change", async () => {
  await lab.zones.set(PTR);
  await up(lab);
  const printed = await upAsPreviewed();
  await expectPrinted(printed, "no-change");
  expect(linesIn(printed)).toBeLessThan(45);
});

test("changed settings", async () => {
  const logins = [{ name: "shop", sendAs: "example.com" }];
  lab.configure({ ...lab.baseConfig(), "mailstead:limits": { messageSize: "10M" }, "mailstead:logins": logins });
  await set("logins[0].password", PASSWORDS[0], "--secret");
  await set("relayNetworks[0]", SECRET_RELAY, "--secret");
  await expectPrinted(await upAsPreviewed(), "changed-setting");
});

test("secrets show only as changed, a restart is an interruption, and --target leaves the change to be made", async () => {
  await set("logins[0].password", PASSWORDS[1], "--secret");
  await run("pulumi config rm mailstead:relayNetworks");
  await set("limits.queueInterval", "7m");
  await up(lab, "--target '**-exim-files'");

  const printed = await upAsPreviewed();
  expect(printed).toMatch(/logins\[shop\]\.password: changed\n +relayNetworks: changed\n/);
  expect(printed).toMatch(/limits\.queueInterval: .* → 7m/);
  expect(printed).toContain("! Exim restarts");

  const state = (await run("pulumi stack export")).stdout;
  for (const secret of [...PASSWORDS, SECRET_RELAY]) {
    for (const form of [secret, digestOf(secret), digestOf(JSON.stringify(secret))]) {
      expect(printed + state).not.toContain(form);
    }
  }
});

test("changed records, with each warning and note once", async () => {
  await set("domains[0].spf.all", "softfail");
  await set("domains[1].dmarc.policy", "quarantine");
  const printed = await upAsPreviewed();
  await expectPrinted(printed, "changed-record");
  expect(printed).toContain("RecordSet example.com-TXT delete original[retain]");
  expect(printed.match(/example\.com is weakened|nothing is deleted/g)).toHaveLength(2);
});

test("a failure, and the preview after it", async () => {
  await set("exim.main", "no_such_option = 1");
  const { all } = await up(lab, "", { reject: false });
  // Pulumi prints the failed command and the stack in either order.
  const ordered = all.replace(
    /^( {2}pulumi:pulumi:Stack \(.*\n {4}error: update failed\n\n)(.*?)(?=^Outputs:)/ms,
    "$2$1",
  );
  await expectPrinted(ordered.replace(/^ {4}\S+ \S+ (Exim configuration error) .*/m, "    $1 …"), "failure");

  await set("exim.main", "smtp_accept_max_nonmail = 20");
  const preview = (await run("PULUMI_EXPERIMENTAL=true pulumi preview --save-plan plan.json")).all;
  expect(preview).toContain("exim.main: (not set) → smtp_accept_max_nonmail = 20");
  expect(preview).toContain("Exim reloads");
  expect(preview).not.toContain("needs repair");
  await lab.operator.run("PULUMI_EXPERIMENTAL=true pulumi up --yes --skip-preview --plan plan.json");
});

test("without the setting, dnsRecords is an output, and one line mentions the setting", async () => {
  await run("pulumi config rm mailstead:exim; pulumi config rm mailstead:outputs");
  expect((await upWithPreview()).match(/mailstead:outputs brief/g)).toHaveLength(1);
  const outputs = JSON.parse((await run("pulumi stack output --json")).stdout);
  expect(Object.keys(outputs)).toEqual(["beforeDestroy", "dnsChecklist", "dnsRecords"]);
});
