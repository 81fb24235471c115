// `npm start`: deploys the stack into a lab, shows that its mail verifies, and cleans up.
import { styleText } from "node:util";
import { ensureRoot, type Lab, startLab } from "./lab.ts";
import { enterChecklist, send } from "./owner.ts";

const TICK_SECONDS = 10;

const elapsed = (): string => `[${String(Math.round(process.uptime())).padStart(3)} s]`;
const progress = (message: string): void => console.error(`${styleText("dim", elapsed())} ${message}`);
const heading = (title: string): void => console.log(`\n${styleText("bold", title)}\n`);

async function step<T>(what: string, work: () => Promise<T>): Promise<T> {
  progress(what);
  const ticker = setInterval(() => progress("  still working…"), TICK_SECONDS * 1000);
  try {
    return await work();
  } finally {
    clearInterval(ticker);
  }
}

async function demonstrate(lab: Lab): Promise<boolean> {
  const { operator } = lab;
  const deployment = await step("pulumi up: a bare server becomes a mail host", () =>
    operator.run("pulumi up --yes --skip-preview --suppress-outputs", { seconds: 600 }),
  );
  progress(`  ${/\d+ created/.exec(deployment.stdout)?.[0]}`);

  const { stdout: checklist } = await operator.run("pulumi stack output dnsChecklist");
  await step("Entering the checklist into the DNS of example.org, as its owner would", () =>
    enterChecklist(lab, checklist),
  );
  const domains = lab.baseConfig()["mailstead:domains"];
  const messages = await step("Sending a message from each domain", () =>
    Promise.all(domains.map(({ name }) => send(lab, { from: `hello@${name}` }))),
  );

  heading("The checklist, from `pulumi stack output dnsChecklist`");
  console.log(checklist);
  heading("What the receiving server made of our mail");
  for (const { mailFrom, rcptTo, clientAddress, spf, dkim, dmarc } of messages) {
    const signatures = dkim.map(({ result, domain, selector }) => `${result} (d=${domain} s=${selector})`).join(", ");
    console.log(`  From ${mailFrom} to ${rcptTo}, sent from ${clientAddress}`);
    console.log(`    SPF ${spf}   DKIM ${signatures || "none"}   DMARC ${dmarc}\n`);
  }
  return messages.every(({ spf, dkim, dmarc }) => [spf, dkim[0]?.result, dmarc].every((result) => result === "pass"));
}

await ensureRoot();
const lab = await step("Starting the lab. The first run builds its parts, which takes about ten minutes", () =>
  startLab({ progress }),
);
try {
  if (!(await demonstrate(lab))) throw new Error("Not every message verified.");
} catch (failure) {
  console.error((failure as Error).message);
  process.exitCode = 1;
} finally {
  await lab.stop();
  progress("The lab is gone. To look around in one: npm run lab -- up");
}
