// What old devices and whole households need of TLS and IMAP, with Caddy's and Dovecot's releases beside Exim's.
import { once } from "node:events";
import tls from "node:tls";
import { beforeAll, describe, expect, test } from "vitest";
import { caddyRelease } from "../../caddy/release.ts";
import { parseStackConfig } from "../../config/stack-config.ts";
import { dovecotRelease } from "../../dovecot/release.ts";
import { passwordHash } from "../../exim/secrets.ts";
import { installScript, type Release } from "../../host/release.ts";
import { shellCommand } from "../../host/script.ts";
import { ADDRESSES } from "../lab/network.ts";
import { waitUntil } from "../lab/wait.ts";
import { publish } from "../scenarios/mail/clients.ts";
import { ANN, eximSettings, HOSTNAME } from "../scenarios/mail/settings.ts";
import type { MailHost } from "./mail-host.ts";

const SECOND_NAME = "mailstead.example.org";
const STORE = "/var/lib/caddy/.local/share/caddy";

/** It leaves Caddy and Dovecot running, so it comes last. */
export function servesDevices(host: () => MailHost): void {
  const install = async (release: Release) =>
    host().server.run(shellCommand("root"), { input: await installScript(release) });

  function caddy(): Release {
    const settings = parseStackConfig(host().baseConfig(), "The test's config");
    return caddyRelease(settings, { hostname: HOSTNAME, ...ADDRESSES.server }, { domains: [], ptr: [] });
  }

  /** The suite that was agreed on with a verified certificate, or nothing. */
  async function handshake(port: number, flags: string, name = HOSTNAME): Promise<string> {
    const starttls = [25, 587].includes(port) ? "-starttls smtp" : "";
    const peer = `-connect ${host().server.ipv4}:${port} -servername ${name} -verify_hostname ${name} -verify_return_error`;
    const { all } = await host().outsider.run(`openssl s_client -brief ${peer} ${starttls} ${flags}`, {
      reject: false,
    });
    return /^Ciphersuite: (.*)/m.exec(all)?.[1] ?? "";
  }

  const copyCertificates = () => host().server.run("systemctl start mailstead-certificates");
  const rekeyHasEnded = () =>
    waitUntil(
      "rekey has ended",
      async () => (await host().server.run("systemctl is-active mailstead-rekey", { reject: false })).exitCode,
    );
  const keyKind = async (name: string) =>
    (await host().server.run(`head -qn 1 ${STORE}/certificates/*/${name}/*.key`)).stdout;

  const awaitSuite = (port: number, suite: string, name = HOSTNAME) =>
    waitUntil(`${name} speaks ${suite} on ${port}`, async () => {
      await copyCertificates();
      return handshake(port, `-tls1_2 -cipher ${suite}`, name);
    });

  describe("devices", () => {
    beforeAll(async () => {
      await host().install(eximSettings);
      await host().server.run("rm /etc/systemd/system/mailstead-certificates.service");
      await install(dovecotRelease(HOSTNAME, `${ANN.user}:${passwordHash({ name: ANN.user, ...ANN }, "seed")}\n`));
    });

    test("a server with an ECDSA certificate comes over to RSA, and answers throughout", async () => {
      const { files, ...rest } = caddy();
      const earlier = files.map((file) => {
        if (file.path === "rekey") return { ...file, content: "#!/bin/sh\n" };
        return file.path === "Caddyfile" ? { ...file, content: `${file.content}`.replaceAll("rsa2048", "p256") } : file;
      });
      await install({ ...rest, files: earlier });
      await awaitSuite(465, "aECDSA");
      expect(await handshake(465, "-tls1_2 -cipher aRSA")).toBe("");

      await publish(host(), SECOND_NAME, "A", ADDRESSES.server.ipv4);
      await install(caddy());
      await waitUntil("the host has an RSA certificate", async () => {
        await copyCertificates();
        for (const port of [443, 465]) if (!(await handshake(port, ""))) return expect.soft(port).toBe("answering");
        return handshake(465, "-tls1_2 -cipher aRSA");
      });
      await host().server.run("systemctl restart caddy");
      await awaitSuite(443, "aRSA");
    });

    test("a new name gets RSA from the start", async () => {
      await awaitSuite(465, "aRSA", SECOND_NAME);
      const { stdout } = await host().server.run("journalctl -u mailstead-rekey -o cat");
      expect([stdout.includes(HOSTNAME), stdout.includes(SECOND_NAME)]).toEqual([true, false]);
    });

    test.each([25, 465, 587, 993])(
      "port %i speaks the RSA suites of TLS 1.2, and prefers forward secrecy",
      async (port) => {
        await awaitSuite(port, "aRSA");
        for (const suite of [
          "ECDHE-RSA-AES128-GCM-SHA256",
          "ECDHE-RSA-AES256-SHA",
          "DHE-RSA-AES128-GCM-SHA256",
          "AES128-SHA",
        ]) {
          expect(await handshake(port, `-tls1_2 -cipher ${suite}`)).toBe(suite);
        }
        expect(await handshake(port, "-tls1_2")).toMatch(/^ECDHE/);
      },
    );

    test("port 25 speaks TLS 1.0, which is better than none", async () => {
      expect(await handshake(25, "-tls1 -cipher DEFAULT:@SECLEVEL=0")).toMatch(/RSA/);
    });

    test("if no new certificate comes, the old one stays, and the authority is left alone for a day", async () => {
      const key = `${STORE}/certificates/*/${SECOND_NAME}/*.key`;
      const blockPort = "systemd-run --unit in-the-way --socket-property ListenStream=127.0.0.1:20443 true";
      await host().server.run(`sed -i 1s/RSA/EC/ ${key}; ${blockPort}`);
      const starts = async () => {
        await copyCertificates();
        await rekeyHasEnded();
        return (await host().server.run("journalctl -u mailstead-rekey -o cat | grep -c 'keeps its ECDSA'")).stdout;
      };
      expect([await starts(), await starts()]).toEqual(["1", "1"]);
      expect(await keyKind(SECOND_NAME)).toContain("BEGIN EC");
      expect(await handshake(465, "", SECOND_NAME)).not.toBe("");
    });

    test("a household keeps 40 connections to one mailbox, sends a long command, and finds the usual folders", async () => {
      async function imap(commands: string): Promise<string> {
        const socket = tls.connect({
          socket: await host().outside.dial({ host: host().server.ipv4, port: 993 }),
          rejectUnauthorized: false,
        });
        let said = "";
        socket
          .on("error", () => {})
          .on("data", (chunk) => {
            said += chunk;
          });
        await once(socket, "data");
        const login = Buffer.from(`\0${ANN.user}\0${ANN.password}`).toString("base64");
        socket.write(`a AUTHENTICATE PLAIN ${login}\r\n${commands}\r\n`);
        return waitUntil("Dovecot has answered", () => /^(z |a NO|\* BYE)/m.test(said) && said);
      }
      const sessions = await Promise.all(Array.from({ length: 40 }, () => imap("z SELECT INBOX")));
      expect(sessions.filter((said) => !said.includes("z OK"))).toEqual([]);

      const uids = Array.from({ length: 20_000 }, (_, index) => 2 * index + 1).join(",");
      const said = await imap(`b LIST "" *\r\nc SELECT INBOX\r\nz UID SEARCH UID ${uids}`);
      expect(said).toContain("z OK");
      for (const name of ["Archive", "Drafts", "Junk", "Sent", "Trash"])
        expect(said).toContain(`\\${name}) "/" ${name}`);
    });
  });
}
