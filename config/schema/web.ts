import { text } from "../values.ts";

export const domainWeb = {};

export const stackWeb = {
  caddy: text.optional().describe("Your own Caddyfile site blocks. Caddy checks them before they go live."),
};
