// http://echo.lab.test/, which tells a caller its address.
import fs from "node:fs";
import path from "node:path";
import { type Enclosure, PROGRAMS } from "./enclosure.ts";
import { createHost } from "./host.ts";
import { ADDRESSES, connect } from "./network.ts";

export async function startEcho(enclosure: Enclosure): Promise<void> {
  const readyFile = path.join(enclosure.dir, "echo.ready");
  await connect(enclosure, "echo", ADDRESSES.echo);
  await enclosure.startService(
    "echo",
    createHost("echo", () => enclosure.entrance("echo")),
    [process.execPath, path.join(PROGRAMS, "echo-address.ts"), readyFile],
    () => fs.existsSync(readyFile),
  );
}
