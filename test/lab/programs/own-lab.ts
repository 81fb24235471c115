// The background process behind `npm run lab -- up`.
// Usage: own-lab.ts DEBIAN [HOST_NAME], with an IPC channel
import { serveCalls } from "../calls.ts";
import { fillImageCache, provideImages } from "../images/images.ts";
import { startLab } from "../lab.ts";
import { installMissingPrograms } from "../machine.ts";
import { followChecklist } from "../owner.ts";
import type { Debian } from "../packages.ts";
import { standingPlace } from "../place.ts";
import { controlSocket, type Report, type StandingLab } from "../standing-lab.ts";

const debian = Number(process.argv[2]) as Debian;
const shippedAs = process.argv[3];
const report = (message: Report) => process.send?.(message);
const progress = (step: string) => void report({ progress: step });

// Until the lab is up, losing the channel means that `up` was interrupted.
const abandon = () => process.kill(process.pid, "SIGTERM");
process.once("disconnect", abandon);

try {
  await installMissingPrograms(progress);
  await fillImageCache(progress);
  const lab = await startLab({ debian, shippedAs, place: standingPlace(), progress });
  await provideImages(lab.server).catch(async (error) => {
    await lab.stop();
    throw error;
  });
  const control = await serveCalls(controlSocket(), {
    describe: (): StandingLab => ({ debian, shippedAs, operator: lab.operator.entrance() }),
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
