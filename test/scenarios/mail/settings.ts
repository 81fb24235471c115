// A stack that uses nearly every mail setting at once.

export const HOSTNAME = "mailstead.example.com";
export const ANN = { user: "ann@example.com", password: 'ann: ${run{x}} pä"ss' };
export const SHOP = { user: "shop", password: "shop-password" };
export const AWKWARD_HEADER = 'X-Note: ${run{/bin/false}} \\N HOSTNAME : "quoted" $1';

export const relay = (port: number) => ({
  host: "mx.example.net",
  port,
  user: "customer",
  password: port === 465 ? "re:lay^ $pass^" : "^re:lay^ $pass",
  spfInclude: "spf.protection.outlook.com",
});

export const receivingDomain = {
  name: "example.com",
  dns: "gcp",
  mail: "receive",
  takeOver: ["example.com"],
  dmarc: { policy: "reject" },
  aliases: { ops: "ann", team: ["ann", "bob"], away: "friend@example.net", gone: "nobody@example.net" },
};

export const mailSettings = {
  "mailstead:domains": [
    { ...receivingDomain, aliasFiles: ["aliases.txt"] },
    { name: "example.org", dmarc: { policy: "reject" }, mtaSts: { mode: "enforce" } },
    { name: "catch.test", mail: "receive", catchAll: "bob@example.com", mailHost: false, mtaSts: { mode: "none" } },
  ],
  "mailstead:mailboxes": [
    { address: ANN.user, password: ANN.password, sendAs: "team@example.com" },
    { address: "bob@example.com", password: "bob-password" },
    { address: "tiny@example.com", password: "tiny-password", quota: "8K" },
  ],
  "mailstead:logins": [{ name: SHOP.user, password: SHOP.password, sendAs: "example.org" }],
  "mailstead:relayNetworks": ["192.0.2.2"],
  "mailstead:inbound": {
    blockedHosts: ["198.51.100.0/24", "2001:db8:bad::/48"],
    blockedSenders: ["pest@example.net", "junk.example"],
    dnsBlocklists: ["blocklist.lab.test"],
    refuseHeaders: [{ header: "Subject", pattern: "^win \\$\\d{3}" }],
    spam: { tagScore: 15, rejectScore: 100 },
    virusScan: true,
  },
  "mailstead:outbound": {
    mtaSts: true,
    routes: [
      { name: "relayed", localParts: "relayed-*", smarthost: relay(587) },
      { name: "by_sender", senderDomains: "news.example.org", smarthost: relay(465) },
      { name: "impostor", localParts: "impostor", smarthost: { ...relay(587), host: "misnamed.lab.test" } },
      { name: "encrypted", localParts: "required", tls: "required" },
      { name: "verified", localParts: "verified", recipientDomains: ["example.net", "*.lab.test"], tls: "verified" },
      { name: "small", localParts: "small", transport: { sizeLimit: "1K" } },
      { name: "stuck", localParts: "stuck", transport: { filter: { command: ["/bin/sleep", "4"], timeout: "1s" } } },
      {
        name: "edited",
        localParts: "edited*",
        transport: {
          addHeaders: AWKWARD_HEADER,
          removeHeaders: "X-Internal",
          rewriteHeaders: [{ from: "office.invalid", to: "example.org" }],
          returnPath: "bounces@example.com",
          verp: true,
          filter: { command: ["/bin/sed", "s/^Hello.$/Filtered: $1 ${x}/"] },
          options: { max_parallel: 5, rcpt_include_affixes: true },
        },
      },
    ],
  },
  "mailstead:delivery": { shadowCopy: true, addHeaders: "X-Delivered: here" },
  "mailstead:limits": { failedLogins: 2, messageSize: "1M" },
  "mailstead:exim": {
    main: "smtp_receive_timeout = 4m",
    recipientAcl: "deny local_parts = slot\n     acl = always\n     message = Refused by the slot",
    messageAcl: "warn add_header = X-Slot: seen",
    acls: "always:\n  accept",
    routers: "own:\n  driver = accept\n  domains = own.invalid\n  transport = own_file",
    transports: "own_file:\n  driver = appendfile\n  file = /var/spool/exim4/own\n  user = Debian-exim",
  },
};

/** The same, less what needs a file of the owner's or a daemon beside Exim. */
export const eximSettings = {
  ...mailSettings,
  "mailstead:domains": [
    {
      ...receivingDomain,
      aliases: {
        ...receivingDomain.aliases,
        "John Doe": ["ann", "bob"],
        noreply: "/dev/null",
        partly: ["noreply", "bob"],
      },
    },
    ...mailSettings["mailstead:domains"].slice(1),
  ],
  "mailstead:relayNetworks": ["192.0.2.129"],
  "mailstead:inbound": { ...mailSettings["mailstead:inbound"], spam: false, virusScan: false },
  "mailstead:outbound": { ...mailSettings["mailstead:outbound"], mtaSts: false },
};
