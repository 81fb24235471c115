// Asks a zone's own servers, which know of a change before any cache does.
import type { NameServer } from "../../config/schema/settings.ts";
import { createResolver, DnsFailure, queryServers, type Resolver, resolverFrom, serverLabel } from "./resolver.ts";
import { findZone, lineage } from "./zones.ts";

export interface Authority {
  label: string;
  resolver: Resolver;
}

export interface Authorities {
  /** Gets each answer from the first of its zone's servers that gives one. */
  resolver: Resolver;
  /** Each server of the zone that holds `name`, to be asked by itself. */
  of(name: string): Promise<Authority[]>;
}

interface ZoneServer {
  name: string;
  addresses: NameServer[];
}

async function serversOf(recursive: Resolver, name: string): Promise<ZoneServer[]> {
  // A name that nobody has registered is answered for by a zone above it.
  for (const zone of lineage(await findZone(recursive, name), "")) {
    const { values, alias } = await recursive.query(zone, "NS");
    if (values.length === 0 || alias) continue;
    const located = values.map(async (server) => {
      const answers = await Promise.all([recursive.query(server, "A"), recursive.query(server, "AAAA")]);
      return {
        name: server,
        addresses: answers.flatMap((answer) => answer.values).map((address) => ({ address, port: 53 })),
      };
    });
    return Promise.all(located);
  }
  return [];
}

/** @param configured If there are any, they are the only servers asked, and stand for every zone's own. */
export function findAuthorities(configured: readonly NameServer[]): Authorities {
  const recursive = createResolver(configured);
  if (configured.length > 0) {
    const each = configured.map((server) => ({ label: serverLabel(server), resolver: createResolver([server]) }));
    return { resolver: recursive, of: async () => each };
  }

  const through = (only?: string): Resolver =>
    resolverFrom(async (name, type) => {
      // A zone's DS record is not at its own servers, but at its parent's.
      const servers = type === "DS" ? [] : await serversOf(recursive, name);
      if (servers.length === 0) return recursive.query(name, type);
      // A CNAME may lead into a zone that the chosen server does not have.
      const chosen = servers.some((server) => server.name === only)
        ? servers.filter((server) => server.name === only)
        : servers;
      return queryServers(
        chosen.flatMap((server) => server.addresses),
        name,
        type,
      );
    });

  return {
    resolver: through(),
    async of(name) {
      const servers = await serversOf(recursive, name);
      if (servers.length === 0) throw new DnsFailure(name, "NS", "it has no name servers");
      return servers.map((server) => ({ label: server.name, resolver: through(server.name) }));
    },
  };
}
