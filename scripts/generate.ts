import { writeFileSync } from "node:fs";
import { argumentTypes } from "../config/argument-types.ts";
import { editorSchema, referencePage } from "../config/reference.ts";

writeFileSync(new URL("../mailstead.schema.json", import.meta.url), editorSchema());
writeFileSync(new URL("../docs/configuration.md", import.meta.url), referencePage());
writeFileSync(new URL("../components/arguments.ts", import.meta.url), argumentTypes());
