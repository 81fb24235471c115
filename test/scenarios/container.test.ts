// The exported container, built and run by Docker on a server that the stack knows nothing of.
import fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { BASE_IMAGE } from "../../exim/container/context.ts";
import { provideDebianImage } from "../lab/images/debian.ts";
import { type Lab, startLab } from "../lab/lab.ts";
import { ADDRESSES } from "../lab/network.ts";
import { followChecklist, up } from "../lab/owner.ts";
import type { Server } from "../lab/server.ts";
import { waitUntil } from "../lab/wait.ts";
import { awaitCaller, awaitListener } from "./evidence.ts";
import { arrived, converse, type Letter, publish, swaks } from "./mail/clients.ts";

const PLATFORM = { ipv4: "192.0.2.11", ipv6: "2001:db8::11" };
const SHOP = { user: "shop", password: "shop's own password" };
const PARTNER = { user: "partner^1", password: "the partner's password" };
const MOUNT = ["-v", "/root/secrets:/run/secrets:ro"];
const RELAY_ATTEMPT = ["HELO client.example.net", "MAIL FROM:<app@example.com>", "RCPT TO:<ann@example.org>", "QUIT"];

let lab: Lab;
let platform: Server;

const docker = async (...args) => (await platform.run(["docker", ...args])).all;
const inspect = (field) => docker("inspect", "--format", `{{.State.${field}}}`, "mail");
const queued = () => docker("exec", "mail", "exim4", "-bpc");
const logged = (text) => waitUntil(`it logs ${text}`, async () => (await docker("logs", "mail")).includes(text));
const variables = (env) => Object.entries(env).flatMap(([name, value]) => ["-e", `MAILSTEAD_${name}=${value}`]);

const send = (letter: Partial<Letter>) =>
  swaks(lab, { from: "app@example.com", to: "friend@example.net", server: platform.ipv4, ...letter });

async function deliver(letter: Partial<Letter>) {
  const { subject, refusal } = await send(letter);
  expect(refusal).toBe("");
  return arrived(lab, subject);
}

async function untilHealthy() {
  await waitUntil("it is healthy", async () => (await inspect("Health.Status")) === "healthy", { seconds: 15 }).catch(
    async (failure) => Promise.reject(new Error(`${failure}\n${await docker("logs", "mail")}`)),
  );
}

/** Replaces the container. Only the volumes carry over. */
async function run(env = {}, flags = MOUNT) {
  await platform.run("docker rm --force mail", { reject: false });
  const volumes = ["-v", "mail-spool:/var/spool/exim4", "-v", "mail-logs:/var/log/exim4"];
  const ports = ["25:25", "587:587", "465:465"].flatMap((port) => ["-p", port]);
  const health = ["--health-start-interval=200ms", "--health-interval=500ms", "--health-retries=1"];
  await docker("run", "-d", "--name=mail", ...volumes, ...ports, ...health, ...variables(env), ...flags, "mailstead");
  await untilHealthy();
}

async function refusalOf(env, flags = MOUNT) {
  const command = ["docker", "run", "--rm", "--network=none", ...variables(env), ...flags, "mailstead"];
  const { exitCode, stderr } = await platform.run(command, { reject: false, seconds: 15 });
  expect(exitCode, stderr).toBe(2);
  return stderr;
}

beforeAll(async () => {
  lab = await startLab({ debian: 13 });
  platform = await lab.addServer(PLATFORM);
  const config = lab.baseConfig();
  const [ours, manual] = config["mailstead:domains"];
  lab.configure({
    ...config,
    "mailstead:domains": [ours, { ...manual, dkim: { ed25519: true } }],
    "mailstead:logins": [{ name: SHOP.user, password: SHOP.password, sendAs: ["example.com", "example.org"] }],
    "mailstead:outbound": {
      transport: { addHeaders: "X-Ours: yes" },
      routes: [{ name: "partner", localParts: "partner", smarthost: { host: "mx.example.net", ...PARTNER } }],
    },
  });
  await publish(lab, "example.com", "TXT", `"v=spf1 ip4:${platform.ipv4} include:_spf.google.com ~all"`);

  await Promise.all([provideDebianImage(platform, BASE_IMAGE), up(lab).then(() => followChecklist(lab))]);
  const exported = await lab.operator.run("mailstead export container mail --secrets secrets");
  expect(exported.stderr).not.toContain("Warning");
  await lab.operator.run(`tar -c mail secrets | ssh root@${platform.ipv4} tar -x`);
  await platform.run("cd /root && docker build -t mailstead mail");
});
afterAll(() => lab?.stop());

test("a login's mail passes SPF, DKIM and DMARC, with the stack's keys, routes and options", async () => {
  await run();
  expect(await deliver({ login: SHOP })).toMatchObject({
    clientAddress: platform.ipv4,
    helo: "mailstead.example.com",
    spf: "pass",
    dkim: [{ result: "pass", domain: "example.com", selector: "mailstead-1" }],
    dmarc: "pass",
    raw: expect.stringContaining("X-Ours: yes"),
  });
  expect(await deliver({ login: SHOP, from: "app@example.org", to: "partner@example.net" })).toMatchObject({
    login: `${PARTNER.user} ${PARTNER.password}`,
    dkim: ["mailstead-1", "mailstead-1-ed"].map((selector) => ({ result: "pass", selector })),
  });
  await logged("=> friend@example.net");
  expect(await docker("logs", "mail")).not.toContain("Warning");
});

test("without a login nobody relays: not a stranger, the host or a client on loopback", async () => {
  for (const server of [platform.ipv4, platform.ipv6]) {
    expect((await send({ server })).refusal).toBe("550 Relaying is not permitted");
  }
  const inside = { run: (command, options) => platform.run(["docker", "exec", "mail", ...command], options) };
  for (const client of [platform, inside]) {
    expect((await converse(client, "127.0.0.1", RELAY_ATTEMPT))[3]).toBe("550 Relaying is not permitted");
  }
});

test("no layer holds a key or a password, not even the running container's", async () => {
  const folder = `${lab.operator.projectDir}/secrets`;
  const names = fs.readdirSync(folder).filter((name) => name !== ".gitignore");
  expect(names).toHaveLength(5);
  for (const name of names) expect(fs.statSync(`${folder}/${name}`).mode & 0o777).toBe(0o600);
  const lines = names.map(
    (name) =>
      fs
        .readFileSync(`${folder}/${name}`, "utf8")
        .replace(/^-.*\n/, "")
        .split("\n")[0],
  );

  await platform.run("cat >/root/needles", { input: [...lines, SHOP.password].join("\n") });
  const search = async (source) =>
    (await platform.run(`${source} | grep -acFf /root/needles; exit "\${PIPESTATUS[0]}"`)).stdout;
  expect(await search("tar -c /root/secrets")).toBe("5");
  await docker("commit", "mail", "committed");
  expect(await search("docker save committed")).toBe("0");
});

test("the queue outlives a restart and a new container, and a stop is prompt and clean", async () => {
  await publish(lab, "away.example.net", "MX", "10 echo.lab.test.");
  const { subject } = await send({ login: SHOP, to: "friend@away.example.net" });
  await logged("Connection refused");
  await docker("restart", "mail");
  await untilHealthy();
  expect(await queued()).toBe("1");

  const idle = `exec 3<>/dev/tcp/${platform.ipv4}/25; head -n 1 <&3; touch /tmp/greeted; cat <&3`;
  const client = platform.run(idle, { seconds: 20 });
  await waitUntil("a client is connected", () => platform.run("test -e /tmp/greeted"));
  const before = performance.now();
  await docker("stop", "mail");
  expect(performance.now() - before).toBeLessThan(5000);
  expect(await inspect("ExitCode")).toBe("0");
  expect((await client).stdout).toMatch(/^421 /m);
  await logged("Stopped. Messages in the queue: 1.");

  await publish(lab, "away.example.net", "MX", "10 mx.example.net.");
  await platform.run("echo 2000-01-01 >/var/lib/docker/volumes/mail-logs/_data/.day");
  await run();
  expect(await arrived(lab, subject)).toMatchObject({ dkim: [{ result: "pass" }], dmarc: "pass" });
  expect(await docker("exec", "mail", "sh", "-c", "cat /var/log/exim4/mainlog.*1")).toContain("Connection refused");
});

test("a stop lets a delivery finish", async () => {
  await publish(lab, "slow.example.net", "MX", "10 slow.example.net.");
  await publish(lab, "slow.example.net", "A", ADDRESSES.outsider.ipv4);
  // It has all its answers ready, but for the last two, which wait until the container is stopping.
  const answers = String.raw`printf '220 slow\r\n250 slow\r\n250 ok\r\n250 ok\r\n354 go on\r\n'; sleep 4; printf '250 taken\r\n221 bye\r\n'`;
  const slow = lab.outsider.run(`{ ${answers}; } | nc -l 25`, { seconds: 20 });
  await awaitListener(lab, 25);
  await send({ login: SHOP, to: "friend@slow.example.net" });
  await awaitCaller(lab, 25);
  expect(await queued()).toBe("1");
  await docker("stop", "mail");
  await slow;
  await logged("Stopped. Messages in the queue: 0.");
});

test("the host name, trusted hosts, relay domains and size limit come from the environment", async () => {
  await run({
    HOSTNAME: "Box.example.com",
    TRUSTED_HOSTS: `${ADDRESSES.outsider.ipv4}, 172.16.0.0/12`,
    RELAY_DOMAINS: "example.net behind.example.net",
    MESSAGE_SIZE: "10K",
  });
  expect(await deliver({})).toMatchObject({ helo: "box.example.com", dmarc: "pass", dkim: [{ result: "pass" }] });
  expect((await send({ body: "A line.\n".repeat(2000) })).refusal).toMatch(/^552 /);
  const neighbour = {
    run: (command, options) => platform.run(["docker", "run", "--rm", "mailstead", ...command], options),
  };
  const address = await docker("inspect", "--format", "{{.NetworkSettings.Networks.bridge.IPAddress}}", "mail");
  expect((await converse(neighbour, address, RELAY_ATTEMPT))[3]).toMatch(/^250 /);

  // Docker's proxy passes IPv6 on from the gateway, which lies in the trusted range.
  const stranger = (letter) => send({ server: platform.ipv6, from: "stranger@example.net", ...letter });
  expect((await stranger({ to: "ann@example.org" })).refusal).toBe("550 Relaying is not permitted");
  const relayed = await arrived(lab, (await stranger({})).subject);
  expect(relayed).toMatchObject({ mailFrom: "stranger@example.net", dkim: [] });
  expect(relayed.raw).not.toContain("X-Ours");
  expect((await stranger({ to: "nobody@example.net" })).refusal).toMatch(/^550 /m);
  expect((await stranger({ to: "ann%example.org@example.net" })).refusal).toBe("550 Relaying is not permitted");
  for (const forged of [{ envelope: "ceo@example.com" }, { from: "ceo@example.com", envelope: "<>" }]) {
    expect((await stranger(forged)).refusal).toMatch(/^451 .* needs a login/);
  }
  for (const hidden of [{ from: "ceo@example.com <" }, { headers: ["From : ceo@example.com"] }]) {
    const { subject } = await stranger({ ...hidden, envelope: "<>" });
    expect(await arrived(lab, subject)).toMatchObject({ helo: expect.stringMatching(/^\[/), spf: "none" });
  }

  await publish(lab, "behind.example.net", "MX", "10 box.example.com.");
  await publish(lab, "box.example.com", "A", platform.ipv4);
  expect((await stranger({ to: "ann@behind.example.net" })).refusal).toMatch(/^451 /);
  await logged("lowest numbered MX record points to local host");
});

test("a smarthost and its login come from the environment as data, and so may the secrets", async () => {
  const [user, password] = ["${lc:HOSTNAME} $(id)", "^a: ${uc:b} `id` \\ & 'é\""];
  const SECRETS = (await platform.run("tar -cz -C /root/secrets . | base64")).stdout;
  await run({ SMARTHOST: "smtp.google.com", SMARTHOST_USER: user, SMARTHOST_PASSWORD: password, SECRETS }, [
    "--read-only",
    "--security-opt=no-new-privileges",
  ]);
  const signed = { tls: true, dkim: [{ result: "pass" }] };
  expect(await deliver({ login: SHOP })).toMatchObject({ port: 587, login: `${user} ${password}`, ...signed });
});

test("secrets can lie in another folder, with a certificate and a smarthost's password", async () => {
  await platform.run(`cp -R /root/secrets /root/more && cd /root/more && echo 'from a file' >smarthost-password &&
    openssl req -x509 -newkey ed25519 -noenc -subj /CN=mounted -keyout tls.key -out tls.crt`);
  await run({ SMARTHOST: "smtp.google.com:465", SMARTHOST_USER: "me", SECRETS: "/more" }, ["-v", "/root/more:/more"]);
  expect(await deliver({ login: SHOP })).toMatchObject({ port: 465, login: "me from a file" });
  expect((await lab.outsider.run(`openssl s_client -connect ${platform.ipv4}:465`)).stdout).toMatch(/CN ?= ?mounted/);
});

test("it is unhealthy while Exim holds its port and does not speak", async () => {
  await docker("exec", "mail", "sh", "-c", 'kill -STOP "$(cat /etc/mailstead/exim/current/exim.pid)"');
  await waitUntil("it is unhealthy", async () => (await inspect("Health.Status")) === "unhealthy", { seconds: 15 });
  await docker("rm", "--force", "mail");
});

test("it does not start with a bad value, or without a usable key for every domain", async () => {
  const bad = {
    HOSTNAME: "${run{/bin/true}}",
    RELAY_DOMAINS: "*",
    TRUSTED_HOSTS: "0.0.0.0/0",
    MESSAGE_SIZE: "$(id)",
    SMARTHOST: "smtp.google.com\nqueue_only",
  };
  const refusal = await refusalOf(bad);
  for (const name of Object.keys(bad)) expect(refusal).toContain(`  MAILSTEAD_${name}: `);

  expect(await refusalOf({}, [])).toContain("There is no DKIM key for example.com example.org.");
  await platform.run("cd /root/more && truncate -s 200 mailstead-1._domainkey.example.com.pem && rm tls.key logins");
  const spoilt = await refusalOf({}, ["-v", "/root/more:/run/secrets:ro"]);
  for (const fault of ["mailstead-1._domainkey.example.com.pem is not", "tls.crt and tls.key", '"logins"']) {
    expect(spoilt).toContain(fault);
  }
});

test("the manual's way with no deployed stack: a stack file, a key of one's own, and the record from the log", async () => {
  const manual = fs.readFileSync(new URL("../../docs/container.md", import.meta.url), "utf8");
  const [first, , ownKey, last] = Array.from(manual.matchAll(/^```sh\n(.*?)^```/gms), ([, block = ""]) => block);
  const [exporting, ...makingKey] = ownKey.split("\n");
  const config = { ...lab.baseConfig(), "mailstead:domains": [{ name: "example.com" }] };
  const input = JSON.stringify({ config });
  await lab.operator.run(`mkdir own && cd own && cat >Pulumi.prod.yaml && ${exporting}`, { input });
  await lab.operator.run(`tar -c own | ssh root@${platform.ipv4} tar -x`);
  await platform.run(["set -e; cd /root/own", ...makingKey, first.replace(/^mailstead .*/, "")].join("\n"));

  await logged("Nobody may send from the network");
  await logged("DNS does not have the key box._domainkey.example.com");
  const record = /publish this TXT record: (.*)/.exec(await docker("logs", "mail"))?.[1] ?? "";
  await publish(lab, "box._domainkey.example.com", "TXT", record.replace(/.{1,255}/g, '"$&" ').trimEnd());
  await platform.run("docker exec -i mail sendmail -it -f app@example.com friend@example.net", {
    input: `From: app@example.com\r\nX-A: b\nSubject: own key\n\n${"x".repeat(1500)}\n`,
  });
  const message = await arrived(lab, "own key");
  expect(message).toMatchObject({ dkim: [{ result: "pass", selector: "box" }], dmarc: "pass" });
  expect(message.raw).toContain("Content-Transfer-Encoding: quoted-printable");
  await platform.run(`set -e\n${last}`);
  expect(await inspect("ExitCode")).toBe("0");
});
