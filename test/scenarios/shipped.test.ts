// What a provider or an earlier owner has left on a server. sending.test.ts has a whole such server.
import fs from "node:fs";
import path from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { type Lab, startLab } from "../lab/lab.ts";
import { submit, up } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { installPackages, makeTalkative, nameServer, PROVIDERS_NAME } from "../lab/shipped-server.ts";
import { waitUntil } from "../lab/wait.ts";
import { arrived, swaks } from "./mail/clients.ts";

const INSPECT = path.join(import.meta.dirname, "programs/inspect.ts");

let lab: Lab;
beforeAll(async () => {
  lab = await startLab();
  await nameServer(lab.server, PROVIDERS_NAME);
  await installPackages(lab.server, "nftables", "iptables", "ufw");
});
afterAll(() => lab?.stop());

async function inspection(changes = {}): Promise<string> {
  const input = JSON.stringify({ ...lab.baseConfig(), ...changes });
  return (await lab.operator.run(["node", INSPECT], { input })).stdout;
}

describe("other people's firewall rules", () => {
  const PORTS = [25, 80, 443];
  const nft = (family: string, policy: string, rules: string, more = "") =>
    `nft -f - <<'END'\ntable ${family} theirs {\n${more}\nchain in {\ntype filter hook input priority 0; policy ${policy}
      ct state established,related accept; iif lo accept; meta l4proto 58 accept; tcp dport 22 accept\n${rules}\n}\n}\nEND`;
  const iptables = (tool: string, ...rules: string[]) =>
    ["-A INPUT -p tcp --dport 22 -j ACCEPT", "-A INPUT -p 58 -j ACCEPT", ...rules]
      .map((rule) => `${tool} ${rule}`)
      .join(" && ");

  /** As the kernel decides it, in either family. */
  async function shutPorts(): Promise<number[]> {
    const knock = `for port in ${PORTS.join(" ")}; do for address in ${lab.server.ipv4} ${lab.server.ipv6}; do
      nc -z -w 1 $address $port || echo $port & done; done; wait`;
    const shut = (await lab.outsider.run(knock)).stdout.split("\n");
    return PORTS.filter((port) => shut.includes(String(port)));
  }

  // The unit's name makes its ports count as the stack's own.
  beforeAll(async () => {
    await lab.server.run(`systemd-run --unit exim4 /usr/sbin/sshd -D -o PidFile=none -p 25
      systemd-run --unit caddy /usr/sbin/sshd -D -o PidFile=none -p 80 -p 443`);
    await waitUntil("the ports answer", async () => (await shutPorts()).length === 0);
  });
  afterAll(() => lab.server.run("systemctl stop exim4 caddy"));
  afterEach(() =>
    lab.server.run(`! grep -q ENABLED=yes /etc/ufw/ufw.conf || ufw --force reset
      nft flush ruleset; for tool in ip{,6}tables-legacy; do $tool -P INPUT ACCEPT; $tool -F; done`),
  );

  test.each([
    [
      "nft, a last rule that rejects",
      nft("ip", "accept", "reject with icmp type host-prohibited"),
      PORTS,
      "reject with icmp",
    ],
    ["nft, a policy and a set", nft("inet", "drop", "tcp dport { 80, 400-500 } accept"), [25], "policy"],
    [
      "nft, only for IPv6",
      nft("inet", "accept", "meta nfproto ipv6 tcp dport != 25 drop"),
      [80, 443],
      "dport != 25 drop",
    ],
    ["nft, only some callers", nft("inet", "drop", "ip saddr 10.0.0.0/8 accept; iifname wg0 accept"), PORTS, "policy"],
    [
      "nft, zones and a map",
      nft("inet", "accept", 'iifname vmap { "eth0" : goto public }', "chain public { tcp dport 80 accept; reject; }"),
      [25, 443],
      "chain public",
    ],
    [
      "nft, all admitted",
      nft(
        "inet",
        "drop",
        'iifname "eth*" tcp dport @open ct state new accept',
        "set open { type inet_service; elements = { 25, 80, 443 }; }",
      ),
      [],
      "",
    ],
    ["iptables, a last rule that rejects", iptables("iptables-nft", "-A INPUT -j REJECT"), PORTS, "-A INPUT -j REJECT"],
    [
      "iptables and nft in one table",
      `${iptables("iptables-nft", "-A INPUT -j REJECT")} && nft insert rule ip filter INPUT tcp dport 80 accept`,
      [25, 443],
      "table ip filter",
    ],
    ["ip6tables", iptables("ip6tables-nft", "-A INPUT -p tcp --syn --dport 1:100 -j DROP"), [25, 80], "--dport 1:100"],
    [
      "iptables-legacy, a policy",
      iptables("iptables-legacy", "-A INPUT -p tcp -m multiport --dports 80,443 -j ACCEPT", "-P INPUT DROP"),
      [25],
      "policy",
    ],
    ["iptables, before routing", "iptables-nft -t raw -A PREROUTING -p tcp --dport 25 -j DROP", [25], "PREROUTING"],
    [
      "iptables, bans and limits",
      iptables(
        "iptables-nft",
        "-N bans",
        "-A bans -s 198.51.100.7 -j REJECT",
        "-A INPUT -j bans",
        "-A INPUT -p tcp ! --syn -m conntrack --ctstate NEW -j DROP",
        "-A INPUT ! -i lo -p tcp -m comment --comment 'not -j DROP' -m limit --limit 100/s --limit-burst 100 -j ACCEPT",
        "-P INPUT DROP",
      ),
      [],
      "",
    ],
    [
      "ufw, which the stack is told to leave alone",
      "ufw allow 22 && ufw allow 80 && ufw --force enable",
      [25, 443],
      "ufw",
    ],
  ])("%s: the warning agrees with the kernel, and its command opens the ports", async (_, rules, shut, named) => {
    await lab.server.run(rules);
    const said = await inspection({ "mailstead:firewall": false });
    expect(await shutPorts()).toEqual(shut);
    expect(PORTS.filter((port) => new RegExp(`shuts ports? [\\d, and]*\\b${port}\\b`).test(said))).toEqual(shut);
    expect(said).toContain(named);

    for (const [command] of said.matchAll(/(?<=^ {2}).*/gm)) await lab.server.run(command);
    expect(await shutPorts()).toEqual([]);
  });

  test("of ufw, which the stack opens itself, only a rule that would come first is named", async () => {
    await lab.server.run("ufw allow 22 && ufw deny 25 && ufw --force enable");
    expect((await inspection()).match(/shuts ports? [\d, and]*\d/g)).toEqual(["shuts port 25", "shuts port 25"]);
  });

  test("a rule that keeps a blog from handing over its mail is named", async () => {
    await lab.server.run(iptables("iptables-nft", "-A INPUT -i eth0 -j ACCEPT", "-A INPUT -j REJECT"));
    const said = await inspection({ "mailstead:domains": [{ name: "example.com", site: { ghost: {} } }] });
    expect(said).toMatch(/shuts port 587 to Ghost.*\n {2}iptables-nft -I INPUT -i mailstead\+ /);
  });
});

test("a resolver that answers as /etc/hosts does is named", async () => {
  await lab.zones.set({ name: PROVIDERS_NAME, type: "A", ttl: 1, rrdatas: ["127.0.1.1"] });
  expect(await inspection()).toContain(`hides the real records of ${PROVIDERS_NAME}`);
  await lab.zones.remove(PROVIDERS_NAME, "A");
  expect(await inspection()).toBe("");
});

/** Runs `change` on the server, and returns what inspection says before the folders are put back. */
async function inspectionAfter(change: string, folders: string): Promise<string> {
  const { server } = lab;
  await server.run(`tar -cPf /root/before.tar ${folders} && ${change}`);
  const said = await inspection();
  await server.run(`rm -r ${folders} && tar -xPf /root/before.tar`);
  return said;
}

describe("an Exim that is already there", () => {
  beforeAll(() => installPackages(lab.server, "exim4-daemon-light"));

  test.each([
    ["echo '# mine' >>/etc/exim4/exim4.conf.template", "exim4.conf.template"],
    ["echo 'MAIN_TLS_ENABLE = yes' >/etc/exim4/exim4.conf.localmacros", "localmacros"],
    ["touch /etc/exim4/conf.d/router/175_mine", "175_mine"],
    ["sed -i s/local/smarthost/ /etc/exim4/update-exim4.conf.conf", "update-exim4.conf.conf"],
  ])("stops the first up after: %s", async (change, named) => {
    const said = await inspectionAfter(change, "/etc/exim4");
    expect(said).toMatch(/Nothing was changed.*\n +Exim is already set up/);
    expect(said).toContain(named);
  });
});

describe("a Postfix that is already there", () => {
  beforeAll(async () => {
    await installPackages(lab.server, "postfix");
    await lab.server.run("systemctl start postfix");
  });
  stopAtFirstFailure();

  test.each([
    ["postconf relayhost=smtp.example.net", "relayhost"],
    ["postconf virtual_alias_maps=hash:/etc/postfix/virtual", "virtual_alias_maps"],
    ["postconf mydestination=localhost,example.org", "mydestination"],
    ["postconf mynetworks=127.0.0.0/8,192.0.2.0/24", "mynetworks"],
    ["postconf smtpd_tls_cert_file=/etc/ssl/mail.pem", "smtpd_tls_cert_file"],
    ["postconf -M submission/inet='submission inet n - y - - smtpd'", "master.cf"],
    ["echo 'root: ann@example.net' >>/etc/aliases", "/etc/aliases"],
    ["echo 'Received: from mx.example.net (mx.example.net [192.0.2.25])' >/var/mail/ann", "/var/mail/ann"],
  ])("stops the first up after: %s", async (change, named) => {
    const said = await inspectionAfter(change, "/etc/postfix /etc/aliases /var/mail");
    expect(said).toMatch(/Nothing was changed.*\n +Postfix is already set up/);
    expect(said).toContain(named);
  });

  test("as packaged it is replaced, and its queue is sent signed, but for a stranger's mail and what is on hold", async () => {
    const { server } = lab;
    const from = "app@example.com";
    await server.run("cp /etc/postfix/main.cf /root/ && postconf defer_transports=smtp,local && postfix reload");
    await submit(lab, { from });
    await waitUntil("it can be put on hold", () => server.run("postsuper -h ALL && ls /var/spool/postfix/hold/*"));
    expect((await swaks(lab, { to: `root@${PROVIDERS_NAME}`, from })).refusal).toBe("");
    const body = `.\n${"é".repeat(400)}\nThe end.\n`;
    await server.run(`sendmail -i -f ${from} friend@example.net`, {
      input: `From: ${from}\nSubject: deferred\n\n${body}`,
    });
    const cron = await submit(lab, { from: "root", to: "root" });
    const isDeferred = async () =>
      (await server.run("find /var/spool/postfix/deferred -type f | wc -l")).stdout === "3";
    await waitUntil("three messages are deferred", isDeferred);
    await server.run("cp /root/main.cf /etc/postfix/ && postconf -M -X pickup/unix && postfix reload");
    await server.run("cp /usr/share/postfix/master.cf.dist /etc/postfix/master.cf");
    const dropped = await submit(lab, { from });

    expect((await up(lab)).all).toContain("Exim takes the place of Postfix");
    const deferred = await arrived(lab, "deferred");
    expect(deferred).toMatchObject({ rcptTo: ["friend@example.net"], dkim: [{ domain: "example.com" }] });
    expect(deferred.raw).toMatch(/\r\n\r\n\.\r\n.{400,}\r\nThe end\.\r\n$/);
    expect((await arrived(lab, cron)).rcptTo).toEqual(["ops@example.com"]);
    await arrived(lab, dropped);
    expect(lab.receiver.messages()).toHaveLength(3);
    expect(await inspection()).toContain("still has 2 of the former Postfix");
  });
});

describe("a login shell that talks", () => {
  const configure = (site: object) =>
    lab.configure({ ...lab.baseConfig(), "mailstead:domains": [{ name: "example.com", dns: "gcp", site }] });

  beforeAll(async () => {
    await makeTalkative(lab.server);
    fs.mkdirSync(`${lab.operator.projectDir}/public`);
    fs.writeFileSync(`${lab.operator.projectDir}/public/index.html`, "Hello");
  });

  test.each([
    ["an upload", { static: "public" }],
    ["Docker", { ghost: {} }],
  ])("is named where it would break %s", async (_, site) => {
    configure(site);
    const { exitCode, all } = await lab.operator.run("pulumi preview", { reject: false });
    expect(exitCode).not.toBe(0);
    expect(all).toMatch(/login shell of root on mailstead.example.com prints "Welcome to your cloud server!/);
  });

  test("and no longer once it is quiet, though it still changes folder and complains", async () => {
    await lab.server.run("sed -i -e /Welcome/d -e /^printf/d /root/.bashrc");
    configure({ static: "public" });
    await up(lab);
    expect((await lab.server.run("cat $(find /etc/mailstead/caddy/current/ -name index.html)")).stdout).toBe("Hello");
  });
});
