// Real Ghost, a real database and real Docker, through a blog's life. Each test builds on the one before.
import { afterAll, beforeAll, expect, test } from "vitest";
import { DATABASE_IMAGE, GHOST_IMAGE, OLD_DATABASE_IMAGE } from "../../config/schema/ghost.ts";
import { serverScript, shellCommand } from "../../host/script.ts";
import { BROKEN_GHOST_IMAGE, fillImageCache, NEXT_GHOST_IMAGE, provideImages } from "../lab/images/images.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { up } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { waitUntil } from "../lab/wait.ts";
import { trialTests } from "./web-trials.ts";
import { openPorts, type Page, pointAtServer, visit } from "./web-visitor.ts";

const HOME = "/var/lib/mailstead/ghost";
const OWNER = { name: "Ann", email: "ann@example.net", password: "correct-horse-battery-7" };
const BLOG = { port: 2368, activityPub: "127.0.0.1:8091", analytics: "127.0.0.1:8092" };
const OTHER_BLOG = { admin: "admin", activityPub: false, databaseImage: OLD_DATABASE_IMAGE };
const MOCK_UPSTREAMS = ':8091 {\nrespond "activitypub {host} {uri}"\n}\n:8092 {\nrespond "analytics {uri}"\n}';
// Docker merges these into what the provider asks for.
const DAEMON_DEFAULTS = {
  "default-network-opts": { bridge: { "com.docker.network.driver.mtu": "1400" } },
  "log-opts": { "max-size": "1m", "max-file": "2", compress: "true" },
};
const OTHER_DOCKER = "DOCKER_CONTEXT=laptop DOCKER_CERT_PATH=/nonexistent";

let lab: Lab;
let login: object;
let firstOutput: string;

beforeAll(async () => {
  await fillImageCache(console.error);
  lab = await startLab({ debian: 13 });
  await lab.server.run("mkdir -p /etc/docker && cat >/etc/docker/daemon.json", {
    input: JSON.stringify(DAEMON_DEFAULTS),
  });
  await provideImages(lab.server);
  await pointAtServer(lab, "example.org", "admin.example.org");

  // The hardest way in for the docker provider: a sudo user, through a bastion, with a locked key that no agent has.
  const key = await lab.operator.run('ssh-keygen -q -t ed25519 -N "open sesame" -f ~/key && cat ~/key.pub ~/key');
  const [publicKey, ...lines] = key.stdout.split("\n");
  await lab.server.run("cat >/home/deploy/.ssh/authorized_keys", { input: `${publicKey}\n` });
  const bastion = { address: lab.server.ipv4, hostKey: lab.server.hostKey, user: "deploy" };
  login = { user: "deploy", privateKey: `${lines.join("\n")}\n`, privateKeyPassword: "open sesame", bastion };
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

function configure(com?: object, org?: object): void {
  const config = lab.baseConfig();
  const [first, second] = config["mailstead:domains"];
  lab.configure({
    ...config,
    "mailstead:hosts": [{ ...config["mailstead:hosts"][0], ...login }],
    "mailstead:caddy": MOCK_UPSTREAMS,
    "mailstead:domains": [
      { ...first, ...(com && { site: { ghost: com } }) },
      { ...second, ...(org && { site: { ghost: org, www: false } }) },
    ],
  });
}

const onServer = async (command: string): Promise<string> => (await lab.server.run(command)).stdout;
const passwordsOf = async (domain: string): Promise<string[]> =>
  (await onServer(`cat ${HOME}/${domain}/passwords`)).split(" ");
const mysqlOf = async (domain: string): Promise<string> =>
  `mysql:${await onServer(`docker exec mysql-${domain} printenv MYSQL_VERSION`)}`;
const status = (): Promise<string> =>
  onServer("export RELEASE=/etc/mailstead/docker/current; timeout 20 $RELEASE/steps status; echo exit $?");
const postIsThere = async (): Promise<boolean> =>
  (await visit(lab, "https://example.com/first/")).body.includes("First post");

const ids = async (): Promise<string[]> =>
  (await onServer("docker inspect -f '{{.Id}}' ghost-example.com mysql-example.com")).split("\n");
const dumps = async (domain: string): Promise<object[]> =>
  JSON.parse((await lab.operator.run(`mailstead ghost dumps ${domain} --json`)).stdout);

/** The status of each page that a visitor got while `action` ran. */
async function visitedDuring(action: () => Promise<void>): Promise<string[]> {
  const visits = lab.outsider.run(
    `for _ in $(seq 600); do [ -e /tmp/enough ] && break
      curl -so /dev/null -m 20 -w '%{http_code}\\n' https://example.com/first/; sleep 0.5; done; rm -f /tmp/enough`,
    { seconds: 900 },
  );
  await action().finally(() => lab.outsider.run("touch /tmp/enough").then(() => visits));
  return (await visits).stdout.split("\n");
}

function admin(name: string, path: string, body?: object): Promise<Page> {
  const session = ["-b", "/tmp/cookies", "-c", "/tmp/cookies", "-H", `Origin: https://${name}`];
  return visit(
    lab,
    `https://${name}/ghost/api/admin/${path}`,
    ...session,
    ...(body ? ["--json", JSON.stringify(body)] : []),
  );
}

test("the first preview needs no Docker, and up brings the blog online whatever Docker the operator uses", async () => {
  configure(BLOG);
  expect((await lab.operator.run("pulumi preview")).stdout).toContain("docker:index:Container");
  expect((await lab.server.run("command -v docker", { reject: false })).stdout).toBe("");

  firstOutput = (await lab.operator.run(`${OTHER_DOCKER} pulumi up --yes --skip-preview`, { seconds: 600 })).all;
  expect(firstOutput).toContain("https://example.com/ghost/");
  expect(firstOutput).toContain("deviceVerification");
  expect(await mysqlOf("example.com")).toBe(DATABASE_IMAGE);

  const home = await visit(lab, "https://example.com/", "--compressed");
  expect(home.body).toContain('content="Ghost 6');
  expect(home.headers).toMatch(/content-encoding: (gzip|zstd|br)/);
  expect(home.headers).toContain("strict-transport-security");
  expect((await visit(lab, "https://www.example.com/a?b")).headers).toContain("location: https://example.com/a?b");
  expect(await onServer("cat /var/log/caddy/example.com.log")).toContain('"uri":"/"');
});

test("ActivityPub and analytics requests go to their own services", async () => {
  for (const path of ["/.ghost/activitypub/x", "/.well-known/webfinger?resource=a", "/.well-known/nodeinfo"]) {
    expect((await visit(lab, `https://example.com${path}`)).body).toBe(`activitypub example.com ${path}`);
  }
  expect((await visit(lab, "https://example.com/.ghost/analytics/api/hit?a=1")).body).toBe("analytics /api/hit?a=1");
});

test("the owner writes a post, and a staff invitation passes SPF, DKIM and DMARC", async () => {
  // The timer would do this within a minute.
  await waitUntil("Exim has its certificate", () =>
    lab.server.run(`systemctl start mailstead-certificates &&
      openssl x509 -noout -issuer -in /var/lib/mailstead/certificates/mailstead.example.com.pem | grep Pebble`),
  );
  expect(
    await admin("example.com", "authentication/setup/", { setup: [{ ...OWNER, blogTitle: "Com" }] }),
  ).toMatchObject({ status: 201 });
  expect(await admin("example.com", "session/", { username: OWNER.email, password: OWNER.password })).toMatchObject({
    status: 201,
  });
  await admin("example.com", "posts/", { posts: [{ title: "First post", slug: "first", status: "published" }] });
  expect(await postIsThere()).toBe(true);

  const { roles } = JSON.parse((await admin("example.com", "roles/")).body);
  const role = roles.find(({ name }: { name: string }) => name === "Editor");
  expect(
    await admin("example.com", "invites/", { invites: [{ email: "bob@example.net", role_id: role.id }] }),
  ).toMatchObject({ status: 201 });
  expect(await lab.receiver.waitFor(({ rcptTo }) => rcptTo.includes("bob@example.net"))).toMatchObject({
    spf: "pass",
    dkim: [{ result: "pass", domain: "example.com" }],
    dmarc: "pass",
  });
});

test("only the intended ports answer, and the passwords stay secret", async () => {
  for (const address of [lab.server.ipv4, `${lab.server.ipv6}`]) {
    expect(await openPorts(lab, address, [22, 25, 80, 443, 587, 2019, 2368, 3306, 8091])).toEqual([22, 25, 80, 443]);
  }
  expect(await onServer("docker port ghost-example.com; docker port mysql-example.com")).toBe(
    "2368/tcp -> 127.0.0.1:2368",
  );

  const passwords = await passwordsOf("example.com");
  const visible = firstOutput + (await lab.operator.run("pulumi stack export")).stdout + (await onServer("ps axww"));
  expect(passwords.filter((password) => !visible.includes(password))).toHaveLength(3);
  expect(await onServer("docker inspect ghost-example.com")).not.toContain(passwords[1]);
  expect(await onServer(`stat -c %a ${HOME}/example.com`)).toBe("700");
});

test("a second up changes and restarts nothing", async () => {
  const starts =
    "docker inspect -f '{{.State.StartedAt}}' $(docker ps -q); systemctl show -p InvocationID caddy exim4 docker";
  const before = await onServer(starts);
  expect((await up(lab, "--expect-no-changes --refresh --run-program")).all).not.toContain("first visitor");
  expect(await onServer(starts)).toBe(before);
});

test("the status sees a Docker, a Ghost or a database that is frozen", async () => {
  const whileFrozen = async (...pidCommands: string[]): Promise<string> => {
    const pids = (await onServer(pidCommands.join("; "))).replaceAll("\n", " ");
    await onServer(`kill -STOP ${pids}`);
    return status().finally(() => onServer(`kill -CONT ${pids}`));
  };
  expect(await status()).toBe("exit 0");
  expect(await whileFrozen("systemctl show --value -p MainPID docker")).toBe("Docker does not answer\nexit 1");
  expect(
    (await whileFrozen("docker inspect -f '{{.State.Pid}}' ghost-example.com mysql-example.com")).split("\n"),
  ).toEqual([
    "example.com: the container ghost-example.com does not answer",
    "example.com: the container mysql-example.com does not answer",
    "exit 1",
  ]);
});

test("a broken image, on a new port too, fails with its own last lines, and a visitor never notices", async () => {
  const before = await ids();
  const statuses = await visitedDuring(async () => {
    configure({ ...BLOG, image: BROKEN_GHOST_IMAGE, port: 2369 });
    const { exitCode, all } = await lab.operator.run("pulumi up --yes --skip-preview", { reject: false, seconds: 90 });
    expect(exitCode).not.toBe(0);
    expect(all).toMatch(/exited with status 1.*Cannot start with the password \[secret\]/s);
    for (const password of await passwordsOf("example.com")) expect(all).not.toContain(password);

    // The ledger notes a site's port, and is all that the failed run changed.
    configure(BLOG);
    expect((await up(lab)).all).toMatch(/ledger-planned updated.*Resources:\s+~ 1 updated\s+\d+ unchanged/s);
  });

  expect(statuses.length).toBeGreaterThan(5);
  expect(new Set(statuses)).toEqual(new Set(["200"]));
  expect(await ids()).toEqual(before);
  expect(await onServer(`ls ${HOME}/example.com`)).not.toMatch(/^(dumps|trial)$/m);
});

trialTests(() => lab, BLOG);

test("a new image replaces the container after a dump, and a second blog moves in", async () => {
  const [ghost, database] = await ids();
  await onServer(
    "systemd-run --unit watch-docker -p StandardOutput=file:/run/events docker events --format '{{.Actor.ID}} {{.Action}}'",
  );
  configure({ ...BLOG, image: NEXT_GHOST_IMAGE, port: 2369 }, OTHER_BLOG);
  await up(lab);

  expect(await ids()).toEqual([expect.not.stringContaining(`${ghost}`), database]);
  expect(await onServer(`zgrep -c 'First post' ${HOME}/example.com/dumps/*.sql.gz`)).toMatch(/^[1-9]/);
  expect(await onServer(`zgrep -c 'DROP DATABASE' ${HOME}/example.com/dumps/*.sql.gz`)).toBe("1");
  const events = await onServer(`systemctl stop watch-docker &&
    grep -E '^(${ghost} (start|die)|${database} exec_start.*mysqldump)' /run/events | cut -d ' ' -f 2 | tail -n 2`);
  expect(events, "Ghost's end, then the dump").toBe("die\nexec_start:");
  expect(await postIsThere()).toBe(true);
  await onServer("docker exec ghost-example.com sh -c 'echo picture >$paths__contentPath/images/new'");
  expect(await onServer(`cat ${HOME}/example.com/content/images/new`)).toBe("picture");
  const input = serverScript(
    [new URL("../../cli/doctor/ghost-versions.sh", import.meta.url)],
    ["ghost-example.net", "ghost-example.com"],
  );
  expect((await lab.server.run(shellCommand("root"), { input })).stdout).toBe("ghost-example.com 6.65.0");

  expect((await visit(lab, "https://example.org/ghost/")).headers).toContain(
    "location: https://admin.example.org/ghost/",
  );
  const setup = [{ ...OWNER, blogTitle: "The other blog" }];
  expect(await admin("admin.example.org", "authentication/setup/", { setup })).toMatchObject({ status: 201 });
});

test("one command goes back from an upgrade that has migrated the database", async () => {
  await admin("example.com", "posts/", { posts: [{ title: "Second post", slug: "second", status: "published" }] });
  const early = await lab.operator.run("mailstead ghost restore example.com --yes", { reject: false });
  expect(early).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(`site.ghost.image to ${GHOST_IMAGE}`) });

  // As release 45c4082 wrote it, the dump names no database.
  await onServer(`cd ${HOME}/example.com/dumps && file=$(ls *.sql.gz) &&
    zgrep -vE '^(USE |CREATE DATABASE|.*DROP DATABASE)' $file | gzip >plain && mv plain $file`);
  configure(BLOG, OTHER_BLOG);
  await lab.operator.run("mailstead ghost restore example.com --yes", { seconds: 600 });

  expect(await postIsThere()).toBe(true);
  expect((await visit(lab, "https://example.com/second/")).status).toBe(404);
  expect(await dumps("example.com")).toMatchObject([
    { image: GHOST_IMAGE, databaseImage: DATABASE_IMAGE },
    { image: NEXT_GHOST_IMAGE },
  ]);
  expect(await onServer(`zgrep -l 'Second post' ${HOME}/example.com/dumps/*.gz | wc -l`)).toBe("1");
});

test("the post survives destroy and a new stack, in which a ghost-docker installation is adopted", async () => {
  await lab.operator.run("pulumi destroy --yes --skip-preview");

  // The second blog's data plays the installation.
  const [, databaseRootPassword] = await passwordsOf("example.org");
  const databasePassword = "12345678";
  await lab.server.run("docker exec -i mysql-example.org sh -c 'MYSQL_PWD=$MYSQL_ROOT_PASSWORD mysql'", {
    input: `ALTER USER ghost IDENTIFIED BY '${databasePassword}';`,
  });
  await onServer(`docker stop ghost-example.org && docker stop mysql-example.org && mkdir -p /opt/ghost &&
    mv ${HOME}/example.org/{content,mysql} /opt/ghost && rm -r ${HOME}/example.org`);
  // A "next" container without our folder in /home/ghost, so with its uploads in a volume of its own.
  await onServer(`docker rm --force ghost-example.com &&
    docker run --name ghost-example.com --label mailstead.site=example.com --entrypoint sh ${NEXT_GHOST_IMAGE} \\
      -c 'cd /home/ghost/content && mkdir images && echo picture >images/stranded'`);
  const adopt = {
    contentFolder: "/opt/ghost/content",
    databaseFolder: "/opt/ghost/mysql",
    databasePassword,
    databaseRootPassword,
  };
  configure({ ...BLOG, image: NEXT_GHOST_IMAGE }, { adopt, activityPub: false });
  await up(lab);

  expect(await postIsThere()).toBe(true);
  expect((await visit(lab, "https://example.org/")).body).toContain("The other blog");
  expect(await onServer(`ls ${HOME}/example.org/dumps`)).toMatch(/^\w+\.tar\.gz$/);
  expect([await mysqlOf("example.com"), await mysqlOf("example.org")]).toEqual([DATABASE_IMAGE, OLD_DATABASE_IMAGE]);
  expect(await onServer(`cd ${HOME}/example.com/content/images && cat new stranded`)).toBe("picture\npicture");
});

test("a copy of MySQL's files can be restored too", async () => {
  const sql = "docker exec mysql-example.org sh -c 'MYSQL_PWD=$MYSQL_PASSWORD mysql -u ghost ghost -e \"$0\"'";
  await onServer(`${sql} 'CREATE TABLE afterwards (id INT)'`);
  await lab.operator.run("mailstead ghost restore example.org --yes", { seconds: 600 });
  expect((await visit(lab, "https://example.org/")).body).toContain("The other blog");
  expect(await onServer(`${sql} 'SHOW TABLES'`)).not.toContain("afterwards");
});

test("a blog that is removed keeps its data, and a container that was deleted by hand comes back", async () => {
  await onServer("docker rm --force ghost-example.com");
  configure({ ...BLOG, image: NEXT_GHOST_IMAGE });
  await up(lab);
  expect(await onServer("docker ps -a --format '{{.Names}}' | sort")).toBe("ghost-example.com\nmysql-example.com");
  expect(await onServer("ls /opt/ghost/mysql/ghost")).toContain("posts");
});

test.each([
  ["Ghost and its database", "kill -KILL $(docker inspect -f '{{.State.Pid}}' ghost-example.com mysql-example.com)"],
  ["Docker", "kill $(systemctl show --value -p MainPID docker)"],
])("the post is back after a kill of %s", async (_, kill) => {
  // Docker's own commands would start it through its socket.
  const pids = (): Promise<string> => onServer("pgrep -x mariadbd || true");
  const before = await pids();
  await onServer(kill);
  await waitUntil("the database runs anew", async () => ![before, ""].includes(await pids()), { seconds: 120 });
  await waitUntil("the post is back", postIsThere, { seconds: 90 });
});

test("the post and the firewall are back after a reboot", async () => {
  await lab.server.reboot();
  await waitUntil("the post is back", postIsThere, { seconds: 90 });
  expect(await openPorts(lab, lab.server.ipv4, [443, 8091])).toEqual([443]);
});
