// The kinds of value that only web settings have.
import { textAs } from "./values.ts";

/** Where Caddy passes requests on to, always with its scheme. */
export const upstream = textAs(
  "an address with no path, such as 127.0.0.1:3000 or https://app.example.net",
  (value) => {
    const url = URL.parse(value.includes("://") ? value : `http://${/^\d+$/.test(value) ? "127.0.0.1:" : ""}${value}`);
    const isPlain = url && /^https?:\/\/([\w.-]+|\[[\da-f:]+\])(:[1-9]\d*)?\/$/.test(url.href);
    return isPlain ? url.origin : undefined;
  },
);

export interface PortRange {
  protocol: "tcp" | "udp";
  first: number;
  last: number;
}

export const portRange = textAs("a port, such as 8080, 51820/udp or 6000-6010/tcp", (value): PortRange | undefined => {
  const [, from, to = from, protocol] = /^(\d+)(?:-(\d+))?(?:\/(tcp|udp))?$/.exec(value.toLowerCase()) ?? [];
  const [first, last] = [Number(from), Number(to)];
  if (!(first >= 1 && first <= last && last <= 65535)) return undefined;
  return { protocol: protocol === "udp" ? "udp" : "tcp", first, last };
}).meta({ type: ["number", "string"] });

export const interfaceName = textAs("the name of a network interface, such as wg0", (value) =>
  /^\w[\w.-]{0,14}$/.test(value) ? value : undefined,
);
