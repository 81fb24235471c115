// A server becomes a mail host: a bare Debian 12, and a Debian 13 as providers ship it. Each test builds on the ones before it.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Lab, startLab } from "../lab/lab.ts";
import { followChecklist, send, submit, up } from "../lab/owner.ts";
import { stopAtFirstFailure } from "../lab/sequence.ts";
import { PROVIDERS_NAME } from "../lab/shipped-server.ts";
import { peakMegabytes } from "../lab/usage.ts";
import { waitUntil } from "../lab/wait.ts";
import { callAndWait, expectQuietLogs, serverState, smtpCertificate, zoneLines } from "./evidence.ts";

const STORE = "/var/lib/caddy/.local/share/caddy/certificates";

describe.each([12, 13] as const)("Debian %i", (debian) => {
  const isShipped = debian === 13;
  let lab: Lab;
  let printed = "";
  const config = (changes = {}) => {
    const base = lab.baseConfig();
    // One system is entered as root, the other through sudo.
    const hosts = [{ ...base["mailstead:hosts"][0], user: debian === 12 ? "root" : "deploy" }];
    return { ...base, "mailstead:hosts": hosts, ...changes };
  };
  const signedBy = (domain: string) => [{ result: "pass", domain, selector: "mailstead-1" }];

  beforeAll(async () => {
    lab = await startLab({ debian, shippedAs: isShipped ? PROVIDERS_NAME : undefined });
    lab.configure(config());
  });
  afterAll(() => lab?.stop());
  stopAtFirstFailure();

  test("the preview lists every record, key and file, and changes nothing", async () => {
    const before = await zoneLines(lab, "example.com");
    const { all } = await lab.operator.run("pulumi preview --diff");
    printed += all;

    for (const item of [
      "_dmarc.example.com.",
      String.raw`\"v=spf1 ip4:192.0.2.10 ip6:2001:db8::10 include:_spf.google.com -all\"`,
      "PrivateKey::mailstead-1._domainkey.example.org",
      "/etc/mailstead/exim/current/exim.conf",
      "/etc/mailstead/caddy/current/mta-sts/example.org.txt",
    ]) {
      expect(all).toContain(item);
    }
    expect(await zoneLines(lab, "example.com")).toEqual(before);
    expect((await lab.server.run("ls /etc/mailstead /usr/sbin/exim4 2>/dev/null", { reject: false })).stdout).toBe("");
  });

  test("up succeeds before the manual domain's DNS is set, and cuts no connection that the server has open", async () => {
    const call = await callAndWait(lab);
    const megabytes = await peakMegabytes(lab.server, async () => {
      printed += (await up(lab, "--diff")).all;
    });
    expect(await call.answer("still there")).toBe("still there");
    // Of 1 GB, the kernel and a provider's agents need their share.
    console.error(`During the first up, the processes of Debian ${debian} held ${Math.round(megabytes)} MB at most.`);
    expect(megabytes).toBeGreaterThan(0);
    expect(megabytes).toBeLessThan(600);
  });

  if (isShipped) {
    test("up has named the provider's rules, and what it says to run opens the ports for good", async () => {
      const knock = `for port in 25 80 443; do nc -z ${lab.server.ipv4} $port && nc -z ${lab.server.ipv6} $port || exit; done`;
      expect((await lab.outsider.run(knock, { reject: false })).exitCode).toBe(1);
      expect(printed).toMatch(/the rule "-A INPUT -j REJECT .* shuts ports 25, 80, 443\./);
      expect(printed).toContain("- Open the ports of mailstead.example.com");
      expect(printed).not.toContain("systemd-resolve listens");

      const commands = new Set(printed.match(/ip6?tables-nft -I .* ACCEPT/g));
      await lab.server.run([...commands, "netfilter-persistent save"].join(" && "));
      await lab.server.reboot();
      expect((await lab.server.run("iptables -S INPUT")).stdout).toContain("-j REJECT");
      await waitUntil("the ports answer", () => lab.outsider.run(knock));
    });
  }

  test("a second up changes nothing", async () => {
    const before = await serverState(lab.server);
    expect((await lab.operator.run("pulumi up --yes --expect-no-changes")).all).not.toMatch(/shuts port|Postfix/);
    expect(await serverState(lab.server)).toBe(before);
  });

  test("once the checklist is entered, certificates follow and every check passes", async () => {
    expect((await lab.operator.run("mailstead check", { reject: false })).exitCode).toBe(1);
    expect(await followChecklist(lab)).toBe(9);

    // The timer does this by itself. Only its pace is changed here.
    await lab.server.run(`mkdir /run/systemd/system/mailstead-certificates.timer.d
      printf '[Timer]\\nOnUnitInactiveSec=2\\nAccuracySec=1\\n' >/run/systemd/system/mailstead-certificates.timer.d/quick.conf
      systemctl daemon-reload && systemctl restart mailstead-certificates.timer`);
    const check = await lab.operator.run("mailstead check --wait --timeout 200", { reject: false });
    const { stdout: log } = await lab.server.run("journalctl -o cat -n 60 -u caddy -u mailstead-certificates");
    expect(check.stdout, log).toContain("none failed");
    await waitUntil(
      "Exim has the certificate",
      async () => (await smtpCertificate(lab, "mailstead.example.org")).trusted,
    );
    await lab.server.run("rm -r /run/systemd/system/mailstead-certificates.timer.d && systemctl daemon-reload");
  });

  test.each([
    ["A", "AAAA", "192.0.2.25", "192.0.2.10"],
    ["AAAA", "A", "2001:db8::25", "2001:db8::10"],
  ])("mail from both domains verifies at a receiver with only an %s record", async (type, _, address, source) => {
    const name = `only-${type.toLowerCase()}.example.net`;
    await lab.zones.set({ name, type, ttl: 60, rrdatas: [address] });
    for (const domain of ["example.com", "example.org"]) {
      expect(await send(lab, { from: `app@${domain}`, to: `friend@${name}` })).toMatchObject({
        clientAddress: source,
        helo: "mailstead.example.com",
        tls: true,
        spf: "pass",
        dkim: signedBy(domain),
        dmarc: "pass",
      });
    }
  });

  test("mail from root to root, under the system's own name, reaches the contact signed", async () => {
    const root = `root@${(await lab.server.run("hostname")).stdout}`;
    expect(await send(lab, { from: root, to: root })).toMatchObject({ rcptTo: ["ops@example.com"], dmarc: "pass" });
  });

  test("the command line shows nothing but Exim's answer", async () => {
    expect(await lab.operator.run("mailstead exim -- -bP primary_hostname")).toMatchObject({
      stdout: "primary_hostname = mailstead.example.com",
      stderr: "",
    });
  });

  test("Google's senders still pass SPF, and strangers now fail", async () => {
    const program = `const { spf } = require("mailauth");
      for (const ip of ["198.51.100.7", "2001:db8:9::7", "192.0.2.66"]) for (const domain of ["example.com", "example.org"])
        console.log((await spf({ ip, helo: "x.test", sender: "a@" + domain })).status.result);`;
    const { stdout } = await lab.operator.run(["node", "-e", `(async () => { ${program} })()`]);
    expect(stdout.split("\n")).toEqual(["pass", "pass", "pass", "pass", "fail", "fail"]);
  });

  test.each(["example.com", "example.org"])("the MTA-STS policy of %s is served over valid TLS", async (domain) => {
    const { stdout } = await lab.outsider.run(
      `curl -sSf -w '%{content_type}' https://mta-sts.${domain}/.well-known/mta-sts.txt`,
    );
    expect(stdout).toBe(
      "version: STSv1\r\nmode: enforce\r\nmx: smtp.google.com\r\nmax_age: 604800\r\ntext/plain; charset=utf-8",
    );
  });

  test.each(["mailstead.example.com", "mailstead.example.org"])(
    "Exim presents Caddy's certificate for %s",
    async (name) => {
      const { stdout } = await lab.server.run(`openssl x509 -noout -serial -in ${STORE}/*/${name}/${name}.crt`);
      expect(await smtpCertificate(lab, name)).toEqual({ trusted: true, serial: stdout.replace("serial=", "") });
      const copy = await lab.server.run(`stat -c '%a %U:%G' /var/lib/mailstead/certificates/${name}.pem`);
      expect(copy.stdout).toBe("640 root:Debian-exim");
    },
  );

  test("a name that still has no certificate two minutes after a reload gets one restart of Caddy", async () => {
    const name = "mta-sts.example.org";
    const pid = "systemctl start mailstead-certificates.service; systemctl show -p MainPID caddy";
    const before = (await lab.server.run(pid)).stdout;
    const nudgedAgo = (seconds: number) =>
      `echo "${name} 2 1 1 $((EPOCHSECONDS - ${seconds}))" >/var/lib/mailstead/nudges`;
    await lab.server.run(`rm -r ${STORE}/*/${name}; ${nudgedAgo(0)}`);
    expect((await lab.server.run(pid)).stdout).toBe(before);

    await lab.server.run(nudgedAgo(180));
    const after = (await lab.server.run(pid)).stdout;
    expect(after).not.toBe(before);
    expect((await lab.server.run(pid)).stdout).toBe(after);
    await waitUntil("the certificate is back", () => lab.server.run(`ls ${STORE}/*/${name}/${name}.crt`), {
      seconds: 150,
    });
  });

  test("of several pairs Exim gets the valid one from a trusted issuer, whose key matches", async () => {
    const name = "mailstead.example.org";
    const pair = (issuer: string, days: number, serial: number) => `
      mkdir -p ${STORE}/${issuer}/${name} && cd ${STORE}/${issuer}/${name}
      openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out request 2>/dev/null
      openssl x509 -req -in request -key ${name}.key -days 90 -set_serial ${serial} -out ${name}.crt 2>/dev/null
      ${days < 0 ? `openssl x509 -in ${name}.crt -key ${name}.key -days 0 -out old.crt && mv old.crt ${name}.crt` : ""}
      chown -R caddy: ${STORE} && chmod 600 *`;
    const serialAfter = async (script: string) => {
      await lab.server.run(`set -e; ${script}\n systemctl start mailstead-certificates.service`);
      return (await smtpCertificate(lab, name)).serial;
    };
    const issuers = "/etc/mailstead/caddy/current/lists/issuers";

    await lab.server.run(`cp -a ${issuers} /root/issuers && printf 'first\\nSecond-DV90\\n' >${issuers}`);
    expect(await serialAfter(pair("first", -1, 17) + pair("second-dv90", 90, 18) + pair("staging", 90, 19))).toBe("12");
    expect(await serialAfter(`${pair("second-dv90", 90, 20)}; cp ../../staging/${name}/${name}.key .`)).toBe("12");
    expect(await serialAfter(pair("second-dv90", 90, 21))).toBe("15");
    await serialAfter(`cp -a /root/issuers ${issuers}; rm -r ${STORE}/{first,second-dv90,staging}`);
    expect((await smtpCertificate(lab, name)).trusted).toBe(true);
  });

  test.each([
    ["192.0.2.10", "stranger@example.net", "friend@example.net"],
    ["2001:db8::10", "app@example.com", "friend@example.net"],
    ["192.0.2.10", "<>", "owner@example.com"],
  ])("an outside client at %s cannot relay from %s to %s", async (server, from, to) => {
    const { all } = await lab.outsider.run(["swaks", "--server", `[${server}]`, "--from", from, "--to", to], {
      reject: false,
    });
    expect(all).toMatch(/RCPT TO:.*\n<\*\* +550 /);
  });

  test("test-mail reports what the receiving server answered, and that the messages verify", async () => {
    expect((await lab.operator.run("mailstead test-mail friend@example.net")).stdout).toMatch(
      /ok +From example.com: mx.example.net answered: 250 .*\n +ok +From example.org([\s\S]*ok +SPF.*\n +ok +DKIM.*\n +ok +DMARC){2}/,
    );
    const refused = await lab.operator.run("mailstead test-mail nobody@example.net --domain example.org", {
      reject: false,
    });
    expect(refused).toMatchObject({ exitCode: 1, stdout: expect.stringMatching(/Refused: .*550/) });
    await expectQuietLogs(lab.server);
  });

  test.each([
    [
      "Exim",
      "is invalid",
      { "mailstead:exim": { main: "no_such_option = 1" } },
      'main option "no_such_option" unknown',
    ],
    [
      "Exim",
      "does not start",
      { "mailstead:exim": { main: "local_interfaces = 127.0.0.1.2525" } },
      "previous one is back",
    ],
    [
      "Caddy",
      "is invalid",
      { "mailstead:caddy": ":81 {\n no_such_directive\n}" },
      "unrecognized directive: no_such_directive",
    ],
    [
      "Caddy",
      "does not start",
      // Caddy takes port 20 before it finds that sshd has 22.
      { "mailstead:caddy": "http://:20, http://:22 {\n respond hi\n}" },
      "address already in use",
    ],
  ])("when a new %s release %s, the old one keeps serving", async (_program, _fault, changes, message) => {
    const live = `readlink /etc/mailstead/{exim,caddy}/current; ls /etc/mailstead/{exim,caddy}/releases
      ss -Hltn | awk '{ print $4 }' | sort`;
    const before = (await lab.server.run(live)).stdout;
    lab.configure(config(changes));
    const { exitCode, all } = await up(lab, "", { reject: false });
    printed += all;

    expect(exitCode).not.toBe(0);
    expect(all).toContain(message);
    expect((await lab.server.run(live)).stdout).toBe(before);
    expect((await smtpCertificate(lab, "mailstead.example.com")).trusted).toBe(true);
    expect((await send(lab, { from: "app@example.org" })).dmarc).toBe("pass");
    await lab.outsider.run("curl -sSf https://mta-sts.example.com/.well-known/mta-sts.txt");
  });

  test("mail that cannot be signed waits, and up repairs the server", async () => {
    lab.configure(config());
    await lab.server.run("rm /etc/mailstead/exim/current/keys/example.org/*; systemctl stop caddy");
    const subject = await submit(lab, { from: "app@example.org" });
    await waitUntil("the delivery is put off", () =>
      lab.server.run("grep '== friend@example.net' /var/log/exim4/mainlog"),
    );
    expect(lab.receiver.messages().filter((message) => message.subject === subject)).toEqual([]);

    const { all } = await up(lab);
    expect(all).toContain("keys/example.org/mailstead-1.pem was edited, added or deleted");
    expect(all).toContain("Caddy is not running");
    await lab.server.run("exim4 -qf");
    expect((await lab.receiver.waitFor((message) => message.subject === subject)).dkim).toEqual(
      signedBy("example.org"),
    );
    await up(lab, "--expect-no-changes");
  });

  test("render writes the files that are on the server, but no key", async () => {
    await lab.operator.run("mailstead render ~/rendered");
    const digests = "find etc -type f -exec sha256sum {} +";
    const { stdout } = await lab.operator.run(`cd ~/rendered/mailstead.example.com && ${digests}`);
    expect(stdout).toMatch(/exim\/current\/exim.conf/);
    expect(stdout).toMatch(/caddy\/current\/Caddyfile/);
    expect(stdout).not.toMatch(/\.pem|settings\/health/);
    await lab.server.run("cd / && sha256sum --check --quiet", { input: `${stdout}\n` });
  });

  test("no private key is in the output, in plaintext state, or readable by others", async () => {
    const key = (await lab.server.run("cat /etc/mailstead/exim/current/keys/example.com/mailstead-1.pem")).stdout;
    // The first lines hold the modulus, which is public.
    const line = key.split("\n")[15] ?? "";
    // The key may also be inside base64, at any of three offsets.
    const forms = [line, ...[0, 1, 2].map((offset) => Buffer.from(line.slice(offset, offset + 48)).toString("base64"))];
    const state = await lab.operator.run(
      `pulumi stack export; pulumi stack output --json; find "\${PULUMI_BACKEND_URL#file://}" -type f -exec cat {} +`,
    );
    const revealed = await lab.operator.run("pulumi stack export --show-secrets");

    expect(revealed.stdout).toContain(line);
    expect(forms.filter((form) => printed.includes(form) || state.all.includes(form))).toEqual([]);
    const readable = await lab.server.run(
      `grep -rlF '${line}' /etc /var/log /run /tmp /root /home 2>/dev/null | xargs stat -c %a`,
    );
    expect(readable.stdout).toBe("640");
  });
});
