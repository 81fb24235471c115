// Property values as the engine sends them: JSON, with secrets wrapped and unknowns as a sentinel, at any depth.
import protobuf, { type Struct } from "google-protobuf/google/protobuf/struct_pb.js";

export type Properties = Record<string, unknown>;

export const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";

const SIGNATURE_KEY = "4dabf18193072939515e22adb298388d";
const SECRET_SIGNATURE = "1b47061264138c4ac30d75fd1eb44270";

export function fromStruct(struct: Struct | undefined): Properties {
  return struct?.toJavaScript() ?? {};
}

export function toStruct(properties: object): Struct {
  // Through JSON, because protobuf throws on `undefined`.
  return protobuf.Struct.fromJavaScript(JSON.parse(JSON.stringify(properties)));
}

export function isObject(value: unknown): value is Properties {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function isSecret(value: unknown): value is { value: unknown } {
  return isObject(value) && value[SIGNATURE_KEY] === SECRET_SIGNATURE;
}

function secret(value: unknown): unknown {
  return isSecret(value) ? value : { [SIGNATURE_KEY]: SECRET_SIGNATURE, value };
}

export function containsSecret(value: unknown): boolean {
  return isSecret(value) || (typeof value === "object" && value !== null && Object.values(value).some(containsSecret));
}

export function reveal<T>(value: T): T {
  if (isSecret(value)) return reveal(value.value) as T;
  if (Array.isArray(value)) return value.map(reveal) as T;
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, reveal(each)])) as T;
}

/** Secrecy passes from a property to the one of the same name, and to no other. */
export function withSecretsOf(source: Properties, plain: Properties): Properties {
  return Object.fromEntries(
    Object.entries(plain).map(([key, value]) => {
      if (value === undefined || !containsSecret(source[key])) return [key, value];
      const unchanged = JSON.stringify(reveal(source[key])) === JSON.stringify(value);
      return [key, unchanged ? source[key] : secret(value)];
    }),
  );
}
