// Writes dist/, which the package ships: Node strips no types inside node_modules.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
// Standard output belongs to `npm pack`, which prints the archive's name there.
execFileSync("tsc", ["--project", "tsconfig.build.json"], { stdio: ["ignore", 2, 2] });

// Templates and scripts are read from beside the code.
for (const folder of readdirSync("dist")) {
  cpSync(folder, `dist/${folder}`, { recursive: true, filter: (file) => !file.endsWith(".ts") });
}
chmodSync("dist/cli/main.js", 0o755);
