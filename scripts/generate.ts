import { writeFileSync } from "node:fs";
import { editorSchema, referencePage } from "../config/reference.ts";

writeFileSync(new URL("../mailstead.schema.json", import.meta.url), editorSchema());
writeFileSync(new URL("../docs/configuration.md", import.meta.url), referencePage());
