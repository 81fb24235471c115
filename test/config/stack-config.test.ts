// What `pulumi config set` and a careless paste leave in a stack file.
import { expect, test } from "vitest";
import { parseStackConfig } from "../../config/stack-config.ts";
import { keysOutsideConfig } from "../../config/stack-file.ts";
import { settingsFor, stackFile, written } from "./example.ts";

const parsed = (domain: object, more = {}) =>
  parseStackConfig(stackFile(written([{ name: "example.com", ...domain }], more)).config, "test");

test.each([
  [{ site: { ghost: "{}" } }, { site: { ghost: {} } }],
  [{ site: '{"ghost": {}}' }, { site: { ghost: {} } }],
  [{ tlsRpt: "{}", takeOver: "[]" }, { tlsRpt: {} }],
  [{ dmarc: { reportTo: '["a@example.com"]' } }, { dmarc: { reportTo: ["a@example.com"] } }],
])("%j means the block or list that it spells", (typed, meant) => {
  expect(parsed(typed)).toEqual(settingsFor([{ name: "example.com", ...meant }]));
});

test("text that looks like JSON stays text where text belongs", () => {
  const password = '{"long":"enough"}';
  expect(parsed({}, { logins: [{ name: "shop", password, sendAs: "example.com" }] }).logins[0].password).toBe(password);
});

test("each setting outside config: is named, and Pulumi's own keys and anchors are not", () => {
  const stray = ["mailstead:limits", "mailstead:typo", "mailstead", "domains", "gcp:project"];
  const fine = ["config", "encryptionsalt", "secretsprovider", "encryptedkey", "environment", "x-defaults"];
  const file = Object.fromEntries([...fine, ...stray].map((key) => [key, {}]));
  expect(keysOutsideConfig(file).map(({ path }) => path[0])).toEqual(stray);
});
