// Getting into a server, and refusing one that is not fit.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Lab, startLab } from "../lab/lab.ts";
import { send, up } from "../lab/owner.ts";
import { setGoogleCredentials } from "../lab/pulumi/google-account.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import type { Server } from "../lab/server.ts";
import { installPackages } from "../lab/shipped-server.ts";
import { waitUntil } from "../lab/wait.ts";
import { smtpCertificate } from "./evidence.ts";
import { arrived } from "./mail/clients.ts";

let lab: Lab;
let server: Server;
beforeAll(async () => {
  lab = await startLab();
});
afterAll(() => lab?.stop());
stopAtFirstFailure();

function configure(host: object, domains: object[] = [{ name: "example.org" }]): void {
  const base = lab.baseConfig();
  lab.configure({
    ...base,
    "mailstead:hosts": [{ ...base["mailstead:hosts"][0], ...host }],
    "mailstead:domains": domains,
  });
}

async function refusal(): Promise<string> {
  const { exitCode, all } = await up(lab, "", { reject: false });
  expect(exitCode).not.toBe(0);
  expect(all).not.toMatch(/\n\s+at .*\.[jt]s/);
  expect((await lab.server.run("test -e /etc/mailstead", { reject: false })).exitCode).toBe(1);
  return all;
}

test("the unedited example says what to fill in", async () => {
  const example = new URL("../../Pulumi.prod.yaml", import.meta.url).pathname;
  await lab.operator.run(`cp ${example} . && pulumi stack init prod --no-select`);
  const { exitCode, all } = await lab.operator.run("pulumi preview --stack prod", { reject: false });
  expect(exitCode).not.toBe(0);
  expect(all).toMatch(
    /Pulumi.prod.yaml has 3 problems:\s+gcp:project: fill this in.*\s+hosts\[0\].address: fill this in/,
  );
  expect(all).not.toMatch(/\n\s+at .*\.[jt]s/);
});

test("a server with another host key is refused", async () => {
  configure({ hostKey: (await lab.operator.run("ssh-add -L")).stdout });
  expect(await refusal()).toContain(
    `does not have the configured hostKey. It showed ${lab.server.hostKey.split(" ", 2).join(" ")}`,
  );
});

test("an unsupported system is refused by name", async () => {
  configure({});
  await lab.server.run(
    `mv /etc/os-release /root/ && printf 'ID=debian\\nVERSION_ID=11\\nPRETTY_NAME="Debian 11"\\n' >/etc/os-release`,
  );
  expect(await refusal()).toContain("It runs Debian 11. Use Debian 12");
  await lab.server.run("mv /root/os-release /etc/");
});

test("ports that another program holds are refused, naming it", async () => {
  await lab.server.run("systemd-run --unit squatter /usr/sbin/sshd -D -p 25 -p 443");
  await waitUntil("the ports are held", () => lab.server.run("ss -ltn | grep :443"));
  const all = await refusal();
  expect(all).toContain("Port 25 is held by sshd");
  expect(all).toContain("Port 443 is held by sshd");
  await lab.server.run("systemctl stop squatter");
});

test("a DNS server that does not answer stops the run", async () => {
  lab.configure({
    ...lab.baseConfig(),
    "mailstead:domains": [{ name: "example.org" }],
    "mailstead:resolvers": ["127.0.0.1:9"],
  });
  expect(await refusal()).toMatch(/DNS gave no answer for \w+ example.org/);
});

test("up waits for apt's lock, needs no Google login, and works before any DNS points here", async () => {
  setGoogleCredentials(lab.dir, false);
  configure({ privateKey: lab.sshPrivateKey });
  // apt takes POSIX locks. The holder lets go a few seconds after our apt has first been turned away.
  const holder = `for my $path (@ARGV) { open(my $file, ">>", $path) or die; my $lock = pack("s x30", 1); fcntl($file, 6, $lock) or die; push(@held, $file) }
    system("touch /run/held"); sleep 1 until -e "/run/mailstead.lock"; sleep 4; system("touch /run/let-go")`;
  await lab.server.run(
    "cat >/run/hold.pl && systemd-run perl /run/hold.pl /var/lib/dpkg/lock-frontend /var/lib/apt/lists/lock",
    { input: holder },
  );
  await waitUntil("the lock is held", () => lab.server.run("test -e /run/held"));
  expect((await lab.server.run("apt-get update", { reject: false })).all).toContain("Could not get lock");

  await lab.operator.run("env -u SSH_AUTH_SOCK pulumi up --yes --skip-preview");
  await lab.server.run("test -e /run/let-go");
  expect(await smtpCertificate(lab, "mailstead.example.com")).toMatchObject({
    trusted: false,
    serial: expect.stringMatching(/\w+/),
  });
  setGoogleCredentials(lab.dir, true);
});

test("with no SSH the preview still works, and says what it could not see", async () => {
  await lab.server.run("systemctl stop ssh");
  const preview = await lab.operator.run("pulumi preview --expect-no-changes");
  await lab.server.run("systemctl start ssh");
  expect(preview.all).toContain("mailstead.example.com was not inspected");
});

test("a second server comes with Exim as packaged, a login shell that is not bash, and a sudo that complains", async () => {
  server = await lab.addServer({ ipv4: "192.0.2.12", nat: true });
  await installPackages(server, "exim4-daemon-light");
  await server.run("sendmail -odq root && cd /var/spool/exim4/input && exim4 -Mf $(basename *-H -H)", {
    input: "Subject: from before\n\nHello\n",
  });
  await server.run("usermod --shell /bin/dash deploy && sed -i /^127.0.1.1/d /etc/hosts");
  expect((await server.run("sudo true")).stderr).toContain("unable to resolve host");
});

test("an IPv4-only server behind NAT and a bastion learns its address from the echo service", async () => {
  const bastion = { address: lab.server.ipv4, hostKey: lab.server.hostKey };
  const zone = { name: "new.test", dns: "gcp", cloudDns: { create: true } };
  configure(
    { address: server.ipv4, hostKey: server.hostKey, user: "deploy", bastion, echoService: "http://echo.lab.test/" },
    [{ name: "example.com", dns: "gcp" }, zone],
  );
  await up(lab);

  expect((await lab.zones.get("mailstead.example.com", "A"))?.rrdatas).toEqual(["192.0.2.12"]);
  expect(await lab.zones.get("mailstead.example.com", "AAAA")).toBeUndefined();
  expect(await send(lab, { from: "app@example.com", server })).toMatchObject({
    clientAddress: "192.0.2.12",
    spf: "pass",
    dmarc: "pass",
  });
});

test("the queue of the Exim that was there is listed without noise, and goes to the contact", async () => {
  const listed = await lab.operator.run("mailstead queue list");
  expect(listed).toMatchObject({ stdout: expect.stringContaining("root@"), stderr: "" });
  await server.run("exim4 -qff");
  expect((await arrived(lab, "from before")).rcptTo).toEqual(["ops@example.com"]);
});

test("a zone that the stack made has its name servers on the checklist", async () => {
  const { stdout } = await lab.operator.run("pulumi stack output dnsChecklist");
  expect(stdout).toMatch(/Name servers of new.test, for its registrar: ns-cloud-\w+.googledomains.com/);
  expect(stdout).toContain("nothing in the Cloud DNS zone new-test is live");
  await up(lab, "--expect-no-changes");
});
