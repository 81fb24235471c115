// The "name=value; name=value" lists that DKIM, DMARC, MTA-STS and TLS-RPT records are made of.

const partsOf = (record: string): string[] =>
  record
    .split(";")
    .map((part) => part.trim())
    .filter((part) => part !== "");

const nameOf = (part: string): string => (part.split("=", 1)[0] ?? "").trim().toLowerCase();

export function tag(record: string | undefined, name: string): string | undefined {
  const part = partsOf(record ?? "").find((candidate) => nameOf(candidate) === name);
  return part?.slice(part.indexOf("=") + 1).trim();
}

/** Sets tags and leaves the others as they are. A record that needs no change is returned untouched. */
export function withTags(record: string, changes: Record<string, string | undefined>): string {
  const parts = partsOf(record);
  let changed = false;
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined || tag(record, name)?.toLowerCase() === value.toLowerCase()) continue;
    const index = parts.findIndex((part) => nameOf(part) === name);
    if (index >= 0) parts[index] = `${name}=${value}`;
    // RFC 7489 §6.4: readers of that age want the policy second.
    else parts.splice(name === "p" ? 1 : parts.length, 0, `${name}=${value}`);
    changed = true;
  }
  return changed ? parts.join("; ") : record;
}

export function hasVersion(version: string): (record: string) => boolean {
  const pattern = new RegExp(String.raw`^v\s*=\s*${version}\s*(;|$)`, "i");
  return (record) => pattern.test(record);
}

export const mailtoList = (addresses: readonly string[]): string => addresses.map((to) => `mailto:${to}`).join(",");
