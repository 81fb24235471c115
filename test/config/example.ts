import { parseSettings } from "../../config/parse.ts";

export const HOST_KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcH";

export const HOST = {
  hostname: "mail.example.com",
  address: "192.0.2.10",
  hostKey: HOST_KEY,
  ipv4: "192.0.2.10",
  ipv6: "2001:db8::10",
};

/** Settings as a user would write them. */
export const written = (domains: object[] = [{ name: "example.com" }], more = {}) => ({
  contact: "ops@example.com",
  hosts: [HOST],
  domains,
  ...more,
});

export const settingsFor = (domains?: object[], more = {}) => parseSettings(written(domains, more), "test");

export const stackFile = (settings: object) => ({
  config: Object.fromEntries(Object.entries(settings).map(([key, value]) => [`mailstead:${key}`, value])),
});
