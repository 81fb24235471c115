// The background process behind `npm run lab -- up`.
// Usage: own-lab.ts KIND_AS_JSON, with an IPC channel
import { serveCalls } from "../calls.ts";
import { moveZonesToHosts } from "../dns-hosts/zones.ts";
import { fillImageCache, provideImages } from "../images/images.ts";
import { startLab } from "../lab.ts";
import { installMissingPrograms } from "../machine.ts";
import { followChecklist } from "../owner.ts";
import { standingPlace } from "../place.ts";
import { controlSocket, type LabKind, type Report, type StandingLab } from "../standing-lab.ts";

const kind: LabKind = JSON.parse(process.argv[2] as string);
const report = (message: Report) => process.send?.(message);
const progress = (step: string) => void report({ progress: step });

// Until the lab is up, losing the channel means that `up` was interrupted.
const abandon = () => process.kill(process.pid, "SIGTERM");
process.once("disconnect", abandon);

try {
  await installMissingPrograms(progress);
  await fillImageCache(progress);
  const lab = await startLab({ ...kind, place: standingPlace(), progress });
  const operator = lab.operator.entrance();
  try {
    await provideImages(lab.server);
    if (kind.dnsHosts) operator.env = { ...operator.env, ...(await moveZonesToHosts(lab)) };
  } catch (error) {
    await lab.stop();
    throw error;
  }
  const control = await serveCalls(controlSocket(), {
    describe: (): StandingLab => ({ ...kind, operator }),
    paste: () => followChecklist(lab),
    received: () => lab.receiver.messages(),
    async stop() {
      control.close();
      await lab.stop();
    },
  });
  process.off("disconnect", abandon);
  report({ ready: true });
} catch (error) {
  report({ error: (error as Error).message });
}
