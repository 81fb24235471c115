// Ways to look at a lab from outside the product.
import { expect } from "vitest";
import type { Lab } from "../lab/lab.ts";
import type { Server } from "../lab/server.ts";

/** A zone as sorted lines of a zone file, without its SOA and NS. */
export async function zoneLines(lab: Lab, zone: string): Promise<string[]> {
  const sets = (await lab.zones.list(zone)).filter(({ type }) => type !== "SOA" && type !== "NS");
  return sets
    .flatMap(({ name, type, ttl, rrdatas }) => rrdatas.map((rrdata) => `${name} ${ttl} ${type} ${rrdata}`))
    .sort();
}

/** Changes if a service restarts or reloads, or a file of ours is rewritten. */
export async function serverState(server: Server): Promise<string> {
  const { stdout } = await server.run(`
    find /etc/mailstead /etc/exim4/exim4.conf /etc/systemd/system/*caddy* /etc/systemd/system/mailstead* -printf '%p %i %T@\\n' | sort
    systemctl show -p MainPID -p ExecMainStartTimestampMonotonic caddy exim4
    grep -c 'daemon started' /var/log/exim4/mainlog`);
  return stdout;
}

export async function expectQuietLogs(server: Server): Promise<void> {
  const { stdout } = await server.run("cat /var/log/exim4/paniclog; grep -i taint /var/log/exim4/mainlog", {
    reject: false,
  });
  expect(stdout).toBe("");
}

/** The certificate that Exim shows a client who asks for `name`, as the outsider's openssl judges it. */
export async function smtpCertificate(lab: Lab, name: string): Promise<{ trusted: boolean; serial: string }> {
  const { stdout } = await lab.outsider.run(
    `out=$(openssl s_client -starttls smtp -connect ${lab.server.ipv4}:25 -servername ${name} -verify_hostname ${name} 2>&1)
     echo "$out" | grep 'Verify return code'; echo "$out" | openssl x509 -noout -serial`,
  );
  return { trusted: stdout.includes("code: 0 (ok)"), serial: /serial=(\w+)/.exec(stdout)?.[1] ?? "" };
}
