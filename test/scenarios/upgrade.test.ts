// A stack that the release deployed, and that has been in use, is taken over by the checkout's code.
// MAILSTEAD_UPGRADE_FROM names another commit to start from. MAILSTEAD_UPGRADE_FLAGS goes to the `up` that upgrades.
import { afterAll, beforeAll, expect, test } from "vitest";
import { RELEASE, unpackCommit } from "../lab/earlier-code.ts";
import { provideImages } from "../lab/images/images.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { CHECKOUT } from "../lab/machine.ts";
import { ADDRESSES } from "../lab/network.ts";
import { linkCode } from "../lab/operator.ts";
import { followChecklist, send, submit, up } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { waitUntil } from "../lab/wait.ts";
import { expectQuietLogs, serverState, zoneLines } from "./evidence.ts";
import { visit } from "./web-visitor.ts";

const FROM = process.env.MAILSTEAD_UPGRADE_FROM || RELEASE;
const PASSWORD = "correct-horse-battery-7";
const PICTURE = "/var/lib/mailstead/ghost/example.com/content/images/kept.txt";

let lab: Lab;
let before: Awaited<ReturnType<typeof keysAndRecords>>;
let queued: string;
let bounceAddress: string;
let backup: { id: string };

function configure(): void {
  // The release has no such setting.
  const { "mailstead:outputs": _, ...base } = lab.baseConfig();
  const [com, org] = base["mailstead:domains"];
  const receiving = { mail: "receive", takeOver: "example.com", aliases: { ops: "ann", away: "friend@example.net" } };
  lab.configure({
    ...base,
    "mailstead:domains": [{ ...com, ...receiving, site: { ghost: {} } }, org],
    "mailstead:mailboxes": ["ann", "bob"].map((name) => ({ address: `${name}@example.com`, password: PASSWORD })),
    "mailstead:backup": { repository: "/srv/backups", password: "backup-password" },
  });
}

async function keysAndRecords() {
  const { resources } = JSON.parse((await lab.operator.run("pulumi stack export")).stdout).deployment;
  const kept = resources.filter(({ type }) => /:(PrivateKey|RecordSet)$/.test(type));
  return {
    // A resource that is replaced has a new time of creation, even if it looks the same.
    resources: kept.map(({ urn, id, created }) => `${urn} ${id} ${created}`).sort(),
    records: [...(await zoneLines(lab, "example.com")), ...(await zoneLines(lab, "example.org"))],
  };
}

const swaks = (flags: string) => lab.outsider.run(`swaks --server ${lab.server.ipv4} --helo mail.example.net ${flags}`);
const pointSlowHostAt = (address: string) =>
  lab.zones.set({ name: "slow.example.net", type: "A", ttl: 60, rrdatas: [address] });
const backups = async () => JSON.parse((await lab.operator.run("mailstead backup list --json")).stdout);
const postIsThere = async () => (await visit(lab, "https://example.com/kept/")).body.includes("Kept post");

async function firstLetterOf(name: string): Promise<string> {
  const inbox = "imaps://mailstead.example.com/INBOX;MAILINDEX=1";
  return (await lab.outsider.run(["curl", "-sS", "-u", `${name}@example.com:${PASSWORD}`, inbox])).stdout;
}

function admin(path: string, ...curlArguments: string[]) {
  const session = ["-b", "/tmp/cookies", "-c", "/tmp/cookies", "-H", "Origin: https://example.com"];
  return visit(lab, `https://example.com/ghost/api/admin/${path}`, ...session, ...curlArguments);
}

async function writePost(): Promise<void> {
  const post = (path: string, body: object) => admin(path, "--json", JSON.stringify(body));
  const owner = { name: "Ann", email: "ann@example.net", password: PASSWORD };
  await post("authentication/setup/", { setup: [{ ...owner, blogTitle: "Blog" }] });
  await post("session/", { username: owner.email, password: PASSWORD });
  await post("posts/", { posts: [{ title: "Kept post", slug: "kept", status: "published" }] });
  await lab.server.run(`echo picture >${PICTURE}`);
}

beforeAll(async () => {
  lab = await startLab();
  await Promise.all([unpackCommit(FROM, `${lab.dir}/earlier`), provideImages(lab.server)]);
  linkCode(lab.operator.projectDir, `${lab.dir}/earlier`);
  configure();
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

test(`${FROM.slice(0, 7)} deploys, and gets mail, a post, a queued message and a backup`, async () => {
  await up(lab);
  await followChecklist(lab);
  await writePost();
  expect(await postIsThere()).toBe(true);

  await swaks("--from stranger@example.net --to ann@example.com,bob@example.com --h-Subject 'Kept letter'");
  await waitUntil("IMAP has its certificate, and the letter", async () => {
    await lab.server.run("systemctl start mailstead-certificates");
    return (await firstLetterOf("ann")).includes("Kept letter");
  });
  await swaks("--from stranger@example.net --to away@example.com --h-Subject Forwarded");
  bounceAddress = (await lab.receiver.waitFor(({ subject }) => subject === "Forwarded")).mailFrom;
  expect(bounceAddress).toMatch(/^SRS0=/);

  // The outsider has no mail server.
  await pointSlowHostAt(ADDRESSES.outsider.ipv4);
  queued = await submit(lab, { from: "app@example.com", to: "friend@slow.example.net" });
  await lab.operator.run("mailstead backup now");
  [backup] = await backups();
  before = await keysAndRecords();
  expect(before.resources.filter((resource) => resource.includes("PrivateKey"))).toHaveLength(3);
}, 900_000);

test("up with the checkout's code replaces no key and no record, and leaves nothing to paste", async () => {
  linkCode(lab.operator.projectDir, CHECKOUT);
  // The release did this when queueInterval was unset.
  if (FROM === RELEASE) await lab.server.run("rm /etc/default/exim4");
  const preview = (await lab.operator.run("pulumi preview --suppress-outputs")).all;
  expect(preview).not.toMatch(/To set up|Ports to|DNS records|:Reminder .*(create|delete)/);
  if (FROM === RELEASE) {
    expect(preview).toMatch(/! The blog of example.com gets new containers.*are not listed/s);
  }

  const dovecot = async () => (await lab.server.run("systemctl show --value -p MainPID dovecot")).stdout;
  const pid = await dovecot();
  const { all } = await up(lab, process.env.MAILSTEAD_UPGRADE_FLAGS);
  expect(all).not.toMatch(/needs repair|was left by/);
  expect((await dovecot()) !== pid, preview).toBe(preview.includes("Dovecot restarts"));
  await lab.server.run("grep -q ^QUEUEINTERVAL= /etc/default/exim4");
  const after = await keysAndRecords();
  expect(after.resources).toEqual(expect.arrayContaining(before.resources));
  expect(after.records).toEqual(before.records);
  expect(await followChecklist(lab)).toBe(0);
}, 900_000);

test("a second up changes and restarts nothing", async () => {
  const state = await serverState(lab.server);
  const { all } = await lab.operator.run("pulumi up --yes --expect-no-changes");
  expect(all).toContain("No setting, record or service changes.");
  expect(await serverState(lab.server)).toBe(state);
});

test("the mailboxes and the blog open", async () => {
  for (const name of ["ann", "bob"]) expect(await firstLetterOf(name)).toContain("Kept letter");
  expect(await postIsThere()).toBe(true);
  expect((await lab.server.run(`cat ${PICTURE}`)).stdout).toBe("picture");
});

test("queued mail and new mail verify, under the keys from before", async () => {
  const verified = (domain: string) => ({
    spf: "pass",
    dkim: [{ result: "pass", domain, selector: "mailstead-1" }],
    dmarc: "pass",
  });
  await pointSlowHostAt(ADDRESSES.receiver.ipv4);
  await lab.operator.run("mailstead queue retry --to friend@slow.example.net");
  expect(await lab.receiver.waitFor(({ subject }) => subject === queued)).toMatchObject(verified("example.com"));
  expect(await send(lab, { from: "app@example.org" })).toMatchObject(verified("example.org"));

  const login = `--port 587 --tls --auth PLAIN --auth-user ann@example.com --auth-password ${PASSWORD}`;
  await swaks(`${login} --from ann@example.com --to friend@example.net --h-Subject Submitted`);
  expect(await lab.receiver.waitFor(({ subject }) => subject === "Submitted")).toMatchObject(verified("example.com"));
});

test("a bounce address that was handed out before still leads back to the sender", async () => {
  await swaks(`--from '<>' --to '${bounceAddress}' --h-From mailer-daemon@example.net --h-Subject Undeliverable`);
  expect(await lab.receiver.waitFor(({ subject }) => subject === "Undeliverable")).toMatchObject({
    mailFrom: "",
    rcptTo: ["stranger@example.net"],
  });
  await expectQuietLogs(lab.server);
});

test("the backup from before is listed, and brings back a letter, a post and a picture that were deleted", async () => {
  expect(await backups()).toContainEqual(backup);
  const [post] = JSON.parse((await admin("posts/slug/kept/")).body).posts;
  await admin(`posts/${post.id}/`, "-X", "DELETE");
  await lab.server.run(`rm ${PICTURE} $(grep -rl 'Kept letter' /var/lib/mailstead/mail/example.com/bob/{cur,new})`);
  expect(await postIsThere()).toBe(false);

  await lab.operator.run(`mailstead restore ${backup.id} --yes`);
  await waitUntil("the post is back", postIsThere, { seconds: 120 });
  expect((await lab.server.run(`cat ${PICTURE}`)).stdout).toBe("picture");
  expect(await firstLetterOf("bob")).toContain("Kept letter");
});
