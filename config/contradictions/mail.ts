import { aliasesOf, receivesMail } from "../aliases.ts";
import { blockedHosts, blockedSenders } from "../blocklists.ts";
import { directoryOf, nextStep } from "../directory.ts";
import { domainOf } from "../mail-values.ts";
import { isWithin, sendsMail } from "../names.ts";
import type { Path, Problem } from "../problems.ts";
import type { DomainSettings } from "../schema/domain.ts";
import { DEFAULT_CONNECTIONS } from "../schema/mail-limits.ts";
import type { RouteSettings } from "../schema/mail-outbound.ts";
import { aliasFaults, isDiscarded } from "./mail-aliases.ts";
import { broken, duplicates, type Entries, type Rule } from "./rules.ts";

type Rest = NonNullable<Entries["rest"]>;

const MAX_SHOWN = 20;

/** One wrong column makes every row of a file wrong. */
function firstOf(path: Path, faults: readonly string[]): Problem[] {
  const more = faults.length > MAX_SHOWN ? [`has ${faults.length - MAX_SHOWN} more problems in its tables.`] : [];
  return [...faults.slice(0, MAX_SHOWN), ...more].map((message) => ({ path, message }));
}

function domainProblems(domain: DomainSettings, index: number): Problem[] {
  if (receivesMail(domain)) return firstOf(["domains", index], aliasesOf(domain).faults);
  const message = 'needs mail: "receive". Set that, or delete it.';
  const keys = ["aliases", "aliasFiles", "catchAll"] as const;
  return broken(
    ["domains", index],
    keys.map((key) => [domain[key], [key], message]),
  );
}

function deadEnds(rest: Rest, domains: DomainSettings[]): Problem[] {
  const receiving = domains.filter(receivesMail);
  // An alias that could not be read would show up here again, as a missing one.
  if (receiving.some((domain) => aliasesOf(domain).faults.length > 0)) return [];
  const directory = directoryOf({ ...rest, domains });
  if (nextStep(rest.contact, directory) === false) {
    const message = `${rest.contact} is in a domain that receives its mail here. Make it a mailbox or an alias.`;
    return [{ path: ["contact"], message }];
  }
  if (isDiscarded(rest.contact, directory)) {
    return [
      { path: ["contact"], message: `${rest.contact} gets the alerts, and its mail is discarded. Choose another.` },
    ];
  }
  return [...Map.groupBy(aliasFaults(directory), ({ key }) => domainOf(key))].flatMap(([name, faults]) =>
    firstOf(
      ["domains", domains.findIndex((domain) => domain.name === name)],
      faults.map(({ message }) => message),
    ),
  );
}

function accountProblems({ mailboxes, logins }: Rest, domains: DomainSettings[]): Problem[] {
  const addresses = mailboxes.map(({ address }) => address);
  const senderRules = (sendAs: string[]): Rule[] =>
    sendAs.map((sender, index) => [
      !domains.some((domain) => sendsMail(domain) && isWithin(domainOf(sender), domain.name)),
      ["sendAs", index],
      `${domainOf(sender)} is not a domain that this stack signs for. Add it to domains.`,
    ]);
  const isReceived = (address: string): boolean =>
    domains.some((domain) => receivesMail(domain) && domain.name === domainOf(address));
  return [
    ...duplicates(["mailboxes"], "address", addresses),
    ...duplicates(
      ["logins"],
      "name",
      logins.map(({ name }) => name),
    ),
    ...mailboxes.flatMap(({ address, sendAs }, index) =>
      broken(
        ["mailboxes", index],
        [
          [!isReceived(address), ["address"], `needs ${domainOf(address)} in domains, with mail: "receive".`],
          ...senderRules(sendAs),
        ],
      ),
    ),
    ...logins.flatMap(({ name, sendAs }, index) =>
      broken(
        ["logins", index],
        [
          [addresses.includes(name), ["name"], `${name} is a mailbox, which is a login already. Keep one of them.`],
          ...senderRules(sendAs),
        ],
      ),
    ),
  ];
}

function wayOutRules({ smarthost, transport }: Pick<RouteSettings, "smarthost" | "transport">): Rule[] {
  const changesFrom =
    transport?.removeHeaders?.includes("from") || transport?.addHeaders?.some((header) => /^from:/i.test(header));
  return [
    [smarthost && !smarthost.user !== !smarthost.password, ["smarthost"], "needs both user and password, or neither."],
    [changesFrom, ["transport"], "may not add or remove From, which decides who signs. Use rewriteHeaders."],
  ];
}

function routeProblems({ outbound }: Rest): Problem[] {
  return [
    ...broken(["outbound"], wayOutRules(outbound)),
    ...duplicates(
      ["outbound", "routes"],
      "name",
      outbound.routes.map(({ name }) => name),
    ),
    ...outbound.routes.flatMap((route, index) => {
      const conditions = [route.senderDomains, route.recipientDomains, route.localParts];
      const isOpen = !conditions.some((list) => list) || conditions.some((list) => list?.length === 0);
      return broken(
        ["outbound", "routes", index],
        [
          [isOpen, [], "needs senderDomains, recipientDomains or localParts, and none of them empty."],
          ...wayOutRules(route),
        ],
      );
    }),
  ];
}

function idleChecks({ inbound }: Rest, domains: DomainSettings[]): Problem[] {
  const isSet = Object.values(inbound).some((value) => (Array.isArray(value) ? value.length > 0 : value));
  const message = 'has no effect until a domain has mail: "receive". Set that, or delete it.';
  return broken([], [[isSet && !domains.some(receivesMail), ["inbound"], message]]);
}

function settingRules({ inbound: { spam }, limits, delivery }: Rest): Rule[] {
  const { connections = DEFAULT_CONNECTIONS, connectionsPerHost = 0 } = limits;
  return [
    [spam && spam.tagScore > spam.rejectScore, ["inbound", "spam", "tagScore"], "is above rejectScore. Lower it."],
    [
      connectionsPerHost > connections,
      ["limits", "connectionsPerHost"],
      `is above connections, which is ${connections}.`,
    ],
    [
      delivery.shadowCopy && delivery.options?.shadow_transport,
      ["delivery", "shadowCopy"],
      "is a shadow_transport too. Keep one of them.",
    ],
  ];
}

export function mailContradictions({ rest, domains }: Entries): Problem[] {
  const ofDomains = domains.flatMap((domain, index) => (domain ? domainProblems(domain, index) : []));
  if (!rest) return ofDomains;
  const known = domains.filter((domain) => domain !== undefined);
  return [
    ...ofDomains,
    ...(known.length === domains.length
      ? [...accountProblems(rest, known), ...deadEnds(rest, known), ...idleChecks(rest, known)]
      : []),
    ...routeProblems(rest),
    ...broken([], settingRules(rest)),
    ...firstOf(["inbound", "blockedHostFiles"], blockedHosts(rest.inbound).faults),
    ...firstOf(["inbound", "blockedSenderFiles"], blockedSenders(rest.inbound).faults),
  ];
}
