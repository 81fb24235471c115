// The HTML checklist in a real browser. It needs Chromium on PATH, or in $CHROMIUM.
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { REGISTRARS } from "../../dns/checklist/entries.ts";
import { htmlChecklist } from "../../dns/checklist/html.ts";
import { HOST } from "../config/example.ts";
import { DKIM, GOOGLE, planFor } from "../dns/world.ts";

const HOSTILE = `v=spf1 x=</code><img/src=x/onerror="document.title='run'"><script>document.title='run'</script>$& ~all`;

function findChromium(): string {
  const onPath = (process.env.PATH ?? "")
    .split(":")
    .flatMap((folder) => [`${folder}/chromium`, `${folder}/chromium-browser`]);
  const found = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!found) throw new Error("This test needs Chromium. Install it, or set CHROMIUM to its path.");
  return found;
}

test("the page stands alone, copies whole values, and shows text from DNS as text", async () => {
  const { plan } = await planFor({ ...GOOGLE, "example.com TXT": HOSTILE, "mail.example.com A": HOST.ipv4 });
  const folder = mkdtempSync(`${tmpdir()}/mailstead-test-`);
  writeFileSync(`${folder}/checklist.html`, htmlChecklist(plan, REGISTRARS.generic));
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: ["--host-resolver-rules=MAP * ~NOTFOUND"],
  });
  onTestFinished(async () => {
    await browser.close();
    rmSync(folder, { recursive: true });
  });

  const page = await browser.newPage({
    permissions: ["clipboard-read", "clipboard-write"],
    viewport: { width: 380, height: 800 },
  });
  const requests: string[] = [];
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(`file://${folder}/checklist.html`);

  async function copyFrom(cardText: string, button: string) {
    const card = page.locator("article", { hasText: cardText });
    await card.getByLabel(button).click();
    await card.getByText("Copied").waitFor();
    return [await card.locator(".status").textContent(), await page.evaluate("navigator.clipboard.readText()")];
  }
  expect(await copyFrom("_domainkey", "Copy value")).toEqual(["Add", DKIM]);
  expect(await copyFrom("onerror", "Copy new")).toEqual([
    "Replace",
    HOSTILE.replace(" ", " ip4:192.0.2.10 ip6:2001:db8::10 "),
  ]);
  expect(await copyFrom("Already right", "Copy host")).toEqual(["Already right", "mail"]);

  expect(await page.title()).toBe("DNS checklist");
  expect(requests).toHaveLength(1);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(380);
});
