import { z } from "zod";
import type { Path } from "./problems.ts";
import { settings } from "./schema/settings.ts";

export interface SchemaNode {
  type?: string | string[];
  description?: string;
  default?: unknown;
  const?: unknown;
  enum?: string[];
  secret?: boolean;
  required?: string[];
  properties?: Record<string, SchemaNode>;
  additionalProperties?: SchemaNode | boolean;
  items?: SchemaNode;
  anyOf?: SchemaNode[];
}

let described: SchemaNode | undefined;

/** The settings as people write them. */
export function settingsSchema(): SchemaNode {
  described ??= z.toJSONSchema(settings, {
    io: "input",
    target: "draft-7",
    // zod takes any setting that is tidied before it is checked for an optional one.
    override: ({ zodSchema, jsonSchema }) => {
      if (!(zodSchema instanceof z.ZodObject)) return;
      jsonSchema.required = Object.keys(zodSchema.shape).filter(
        (key) => !z.safeParse(zodSchema.shape[key], undefined).success,
      );
    },
  }) as SchemaNode;
  return described;
}

/** What a setting holds when it is not `false`. */
export function switchedOn(node: SchemaNode): SchemaNode {
  return node.anyOf?.at(-1) ?? node;
}

export function schemaBelow(node: SchemaNode | undefined, step: PropertyKey): SchemaNode | undefined {
  const { items, properties, additionalProperties } = switchedOn(node ?? {});
  if (typeof step === "number") return items;
  return typeof additionalProperties === "object" ? additionalProperties : properties?.[String(step)];
}

export function schemaAt(path: Path): SchemaNode | undefined {
  return path.reduce(schemaBelow, settingsSchema());
}
