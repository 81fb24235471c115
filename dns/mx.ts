/** RFC 7505: the domain takes no mail. */
export const NULL_MX = "0 .";

/** The hosts that MX values name, sorted. */
export function mxHosts(values: readonly string[]): string[] {
  const hosts = values.map((value) => value.slice(value.indexOf(" ") + 1)).filter((host) => host !== ".");
  return [...new Set(hosts)].sort();
}

export const refusesMail = (values: readonly string[]): boolean => values.length > 0 && mxHosts(values).length === 0;
