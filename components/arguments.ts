// Generated from config/schema/ by `npm run generate`.
import type { Input } from "@pulumi/pulumi";

export interface MailsteadConfig {
  /** Your mail address: for the ACME account, the server's own mail and reports. */
  contact: string;
  /** The servers, at most 20. Each signs for every domain; the first serves the web names. */
  hosts: ReadonlyArray<HostConfig>;
  /** The domains, at most 1000. */
  domains: ReadonlyArray<DomainConfig>;
  /** Starts each domain's mail name and DKIM selectors. Default: `mailstead`. */
  prefix?: string;
  /** If set, the only DNS servers that are asked. */
  resolvers?: ReadonlyArray<string>;
  /** The API token for `dns: cloudflare`. */
  cloudflare?: {
    /** An API token. By default `CLOUDFLARE_API_TOKEN` from the environment. */
    apiToken?: Input<string>;
    /** The API's address. By default `https://api.cloudflare.com/client/v4`. */
    baseUrl?: string;
  };
  /** For `dns: route53`, which uses AWS's usual credentials. */
  route53?: {
    /** The API's address. By default AWS's own. */
    endpoint?: string;
  };
  /** The name server for `dns: rfc2136`. */
  rfc2136?: {
    /** The zones' primary name server, with its port if that is not 53. */
    server: string;
    /** The TSIG key's name. */
    keyName: string;
    /** The key's secret, in base64. By default `RFC2136_TSIG_SECRET` from the environment. */
    keySecret?: Input<string>;
    /** The key's algorithm. Default: `hmac-sha256`. */
    keyAlgorithm?: "hmac-sha256" | "hmac-sha384" | "hmac-sha512";
  };
  /** Where certificates come from. */
  acme?: {
    /** The ACME directory. By default Let's Encrypt, then ZeroSSL. */
    directory?: string;
    /** The root of the directory's own HTTPS certificate, if the server does not trust it already. */
    rootCertificate?: string;
  };
  /** With brief, the stack's outputs leave out dnsRecords, which every `up` would print at length. Default: `full`. */
  outputs?: "full" | "brief";
  /** Mailboxes on the first host, read over IMAPS. */
  mailboxes?: ReadonlyArray<MailboxConfig>;
  /** Logins that only send, on ports 587 and 465. */
  logins?: ReadonlyArray<LoginConfig>;
  /** Addresses and ranges that may send with no login. */
  relayNetworks?: ReadonlyArray<string>;
  /** Checks on mail from outside. */
  inbound?: {
    /** Addresses and ranges whose mail is refused. */
    blockedHosts?: ReadonlyArray<string>;
    /** Files with more of them: one a line, or the first column of a `.csv`. */
    blockedHostFiles?: ReadonlyArray<string>;
    /** Envelope senders and their domains whose mail is refused. */
    blockedSenders?: ReadonlyArray<string>;
    /** Files with more of them: one a line, or the first column of a `.csv`. */
    blockedSenderFiles?: ReadonlyArray<string>;
    /** DNS blocklists. Mail from a listed host is refused. */
    dnsBlocklists?: ReadonlyArray<string>;
    /** Mail with a header that matches is refused. */
    refuseHeaders?: ReadonlyArray<{
      /** The header's name, such as Subject. */
      header: string;
      /** A Perl-style regular expression, matched in any case against the decoded header. */
      pattern: string;
    }>;
    /** Scores mail with SpamAssassin. `{}` switches it on with the default scores. Default: `false`. */
    spam?: false | {
      /** From this score, mail gets `X-Spam-Flag: YES`. Default: `5`. */
      tagScore?: number | string;
      /** From this score, mail is refused. Default: `15`. */
      rejectScore?: number | string;
    };
    /** Refuses mail in which ClamAV finds a virus. It needs about 2 GB of memory. Default: `false`. */
    virusScan?: boolean;
  };
  /** How mail leaves. */
  outbound?: {
    /** A relay for all mail, for providers that block port 25. */
    smarthost?: SmarthostConfig;
    /** With `required`, mail waits unless the other side offers TLS; with `verified`, a valid certificate too. Default: `opportunistic`. */
    tls?: "opportunistic" | "required" | "verified";
    /** Honours recipients' MTA-STS policies, with the distribution's policy resolver. Default: `false`. */
    mtaSts?: boolean;
    /** Makes Unbound the server's resolver, so that recipients' DANE records can be trusted and honoured. Default: `false`. */
    dane?: boolean;
    /** What is done to our own mail as it leaves, before it is signed. */
    transport?: {
      /** Whole header lines to add. */
      addHeaders?: ReadonlyArray<string>;
      /** Names of headers to remove. */
      removeHeaders?: ReadonlyArray<string>;
      /** Addresses to change in From, To and the other headers. */
      rewriteHeaders?: ReadonlyArray<{
        /** An address, or a domain for all its addresses. */
        from: string;
        /** The address to put in its place, or a domain to change only that. */
        to: string;
      }>;
      /** A larger message bounces. */
      sizeLimit?: string;
      /** A program that each message is piped through. */
      filter?: {
        /** A program on the server and its arguments, as a list. No shell reads them. */
        command: ReadonlyArray<string>;
        /** If the program is silent for this long, the message waits in the queue. Default: `5m`. */
        timeout?: string;
      };
      /** Exim's other generic transport options. */
      options?: {
        /** Exim's option of this name. */
        body_only?: boolean;
        /** Exim's option of this name. */
        current_directory?: string;
        /** Exim's option of this name. Exim expands it. */
        debug_print?: string;
        /** Exim's option of this name. */
        disable_logging?: boolean;
        /** Exim's option of this name. Exim expands it. */
        event_action?: string;
        /** Exim's option of this name. */
        group?: string;
        /** Exim's option of this name. */
        headers_only?: boolean;
        /** Exim's option of this name. */
        home_directory?: string;
        /** Exim's option of this name. */
        initgroups?: boolean;
        /** Exim's option of this name. */
        max_parallel?: number;
        /** Exim's option of this name. */
        rcpt_include_affixes?: boolean;
        /** Exim's option of this name. */
        retry_use_local_part?: boolean;
        /** Exim's option of this name. Exim expands it. */
        shadow_condition?: string;
        /** Exim's option of this name. */
        shadow_transport?: string;
        /** Exim's option of this name. */
        user?: string;
      };
      /** The envelope sender to use. Bounces keep their empty one. */
      returnPath?: string;
      /** Puts each recipient into the envelope sender: `list+ann=example.net@example.com`. */
      verp?: boolean;
    };
    /** Exceptions. The first whose conditions all hold is used. */
    routes?: ReadonlyArray<{
      /** Names the route in Exim's log. */
      name: string;
      /** Only mail whose envelope sender is in one of these. */
      senderDomains?: ReadonlyArray<string>;
      /** Only mail for these. `*.example.net` is a pattern. */
      recipientDomains?: ReadonlyArray<string>;
      /** Only recipients whose name matches one of these, such as `alerts-*`. */
      localParts?: ReadonlyArray<string>;
      /** The route's own relay, or `false` to deliver directly. */
      smarthost?: false | {
        /** The relay's name. Its certificate must be valid for it. */
        host: Input<string>;
        /** 465 starts with TLS; any other port must offer STARTTLS. Default: `587`. */
        port?: number;
        /** The name to log in with. */
        user?: Input<string>;
        /** Set it with `pulumi config set --secret`. */
        password?: Input<string>;
        /** The relay's SPF name. It joins the record of each domain that uses it. */
        spfInclude?: string;
      };
      /** In place of `outbound.tls`. */
      tls?: "opportunistic" | "required" | "verified";
      /** Each option here takes the place of the one in `outbound.transport`. */
      transport?: {
        /** Whole header lines to add. */
        addHeaders?: ReadonlyArray<string>;
        /** Names of headers to remove. */
        removeHeaders?: ReadonlyArray<string>;
        /** Addresses to change in From, To and the other headers. */
        rewriteHeaders?: ReadonlyArray<{
          /** An address, or a domain for all its addresses. */
          from: string;
          /** The address to put in its place, or a domain to change only that. */
          to: string;
        }>;
        /** A larger message bounces. */
        sizeLimit?: string;
        /** A program that each message is piped through. */
        filter?: {
          /** A program on the server and its arguments, as a list. No shell reads them. */
          command: ReadonlyArray<string>;
          /** If the program is silent for this long, the message waits in the queue. Default: `5m`. */
          timeout?: string;
        };
        /** Exim's other generic transport options. */
        options?: {
          /** Exim's option of this name. */
          body_only?: boolean;
          /** Exim's option of this name. */
          current_directory?: string;
          /** Exim's option of this name. Exim expands it. */
          debug_print?: string;
          /** Exim's option of this name. */
          disable_logging?: boolean;
          /** Exim's option of this name. Exim expands it. */
          event_action?: string;
          /** Exim's option of this name. */
          group?: string;
          /** Exim's option of this name. */
          headers_only?: boolean;
          /** Exim's option of this name. */
          home_directory?: string;
          /** Exim's option of this name. */
          initgroups?: boolean;
          /** Exim's option of this name. */
          max_parallel?: number;
          /** Exim's option of this name. */
          rcpt_include_affixes?: boolean;
          /** Exim's option of this name. */
          retry_use_local_part?: boolean;
          /** Exim's option of this name. Exim expands it. */
          shadow_condition?: string;
          /** Exim's option of this name. */
          shadow_transport?: string;
          /** Exim's option of this name. */
          user?: string;
        };
        /** The envelope sender to use. Bounces keep their empty one. */
        returnPath?: string;
        /** Puts each recipient into the envelope sender: `list+ann=example.net@example.com`. */
        verp?: boolean;
      };
    }>;
  };
  /** How mail is put into mailboxes. */
  delivery?: {
    /** Whole header lines to add. */
    addHeaders?: ReadonlyArray<string>;
    /** Names of headers to remove. */
    removeHeaders?: ReadonlyArray<string>;
    /** Addresses to change in From, To and the other headers. */
    rewriteHeaders?: ReadonlyArray<{
      /** An address, or a domain for all its addresses. */
      from: string;
      /** The address to put in its place, or a domain to change only that. */
      to: string;
    }>;
    /** A larger message bounces. */
    sizeLimit?: string;
    /** A program that each message is piped through. */
    filter?: {
      /** A program on the server and its arguments, as a list. No shell reads them. */
      command: ReadonlyArray<string>;
      /** If the program is silent for this long, the message waits in the queue. Default: `5m`. */
      timeout?: string;
    };
    /** Exim's other generic transport options. */
    options?: {
      /** Exim's option of this name. */
      body_only?: boolean;
      /** Exim's option of this name. */
      current_directory?: string;
      /** Exim's option of this name. Exim expands it. */
      debug_print?: string;
      /** Exim's option of this name. */
      disable_logging?: boolean;
      /** Exim's option of this name. Exim expands it. */
      event_action?: string;
      /** Exim's option of this name. */
      group?: string;
      /** Exim's option of this name. */
      headers_only?: boolean;
      /** Exim's option of this name. */
      home_directory?: string;
      /** Exim's option of this name. */
      initgroups?: boolean;
      /** Exim's option of this name. */
      max_parallel?: number;
      /** Exim's option of this name. */
      rcpt_include_affixes?: boolean;
      /** Exim's option of this name. */
      retry_use_local_part?: boolean;
      /** Exim's option of this name. Exim expands it. */
      shadow_condition?: string;
      /** Exim's option of this name. */
      shadow_transport?: string;
      /** Exim's option of this name. */
      user?: string;
    };
    /** Adds `Delivery-date`. Default: `true`. */
    deliveryDateHeader?: boolean;
    /** Adds `Envelope-to`. Default: `true`. */
    envelopeToHeader?: boolean;
    /** Adds `Return-path`. Default: `true`. */
    returnPathHeader?: boolean;
    /** Keeps a second copy of each delivery, in `/var/lib/mailstead/shadow`. Default: `false`. */
    shadowCopy?: boolean;
  };
  /** Limits on mail. */
  limits?: {
    /** The largest message accepted. Default: `50M`. */
    messageSize?: string;
    /** Connections at once that strangers can fill. By default 100. Logins and local programs have 60 more. */
    connections?: number;
    /** Connections at once from one other host. By default a stranger gets a fifth of `connections`. */
    connectionsPerHost?: number;
    /** Exim's default is 1000. */
    messagesPerConnection?: number;
    /** Rates for each login. */
    perLogin?: {
      /** More messages than this are deferred. */
      messagesPerHour?: number;
      /** More recipients than this are deferred. */
      recipientsPerHour?: number;
    };
    /** Rates for each other host that has not logged in. An IPv6 /64 is one host. */
    perHost?: {
      /** More messages than this are deferred. */
      messagesPerHour?: number;
      /** More recipients than this are deferred. */
      recipientsPerHour?: number;
    };
    /** Wrong SMTP passwords in `banPeriod` before a host is banned. Default: `10`. */
    failedLogins?: number;
    /** The period over which wrong passwords are counted, and fade. Default: `1h`. */
    banPeriod?: string;
    /** Queue runs at once. Exim's default is 5. */
    queueRunners?: number;
    /** The time between queue runs. Debian's default is 30m. */
    queueInterval?: string;
    /** Connections at once for one message. */
    parallelDeliveries?: number;
    /** Above this load average, new mail is queued and not delivered at once. */
    queueOnlyLoad?: number | string;
    /** Above this load average, queue runs stop. */
    queueRunLoad?: number | string;
    /** Above this load average, strangers are told to come back later. */
    refuseLoad?: number | string;
    /** The retry schedule; mail bounces after the last step. By default 15m at first, for 5d in all. */
    retry?: ReadonlyArray<{
      /** The time between attempts. */
      every: string;
      /** When this step ends, counted from the first failure. */
      until: string;
    }>;
    /** The age at which frozen mail is given up. By default it is kept. */
    frozenExpiry?: string;
  };
  /** Your own Exim configuration. Exim checks it before it goes live. */
  exim?: {
    /** Options for the main section. */
    main?: string;
    /** ACL statements, run at RCPT before ours. */
    recipientAcl?: string;
    /** ACL statements, run after DATA before ours. */
    messageAcl?: string;
    /** Whole named ACLs, for use from the other slots. */
    acls?: string;
    /** Routers, tried before ours. */
    routers?: string;
    /** Transports. */
    transports?: string;
  };
  /** Your own Caddyfile site blocks. Caddy checks them before they go live. */
  caddy?: string;
  /** The servers' firewall, which admits SSH and the ports in use, or `false` for none. */
  firewall?: false | {
    /** More ports to admit, such as `8080` or `51820/udp`. */
    allow?: ReadonlyArray<number | string>;
    /** Interfaces on which everything is admitted, such as `wg0` or `docker0`. */
    trustedInterfaces?: ReadonlyArray<string>;
  };
  /** The checks that each server runs on itself every five minutes. */
  health?: {
    /** Mails `contact` when something changes for the worse. Default: `true`. */
    mail?: boolean;
    /** A URL that is sent the same alerts, as JSON with a "text" field. */
    webhook?: Input<string>;
    /** The queue length that counts as a fault. Default: `100`. */
    queueMessages?: number;
    /** How full a disk may get. Default: `90`. */
    diskPercent?: number;
    /** The DNS blocklists in which `doctor` looks up the server's address. */
    blocklists?: ReadonlyArray<string>;
  };
  /** Installs the distribution's security updates automatically. Default: `true`. */
  securityUpdates?: boolean;
  /** Daily encrypted backups of the queue, mailboxes, certificates and Ghost. */
  backup?: {
    /** A restic repository: a folder on the server, or `sftp:`, `s3:`, `rest:` and so on. */
    repository: Input<string>;
    /** Encrypts the backups. Keep a copy elsewhere: nothing can be restored without it. */
    password: Input<string>;
    /** Variables that restic needs, such as credentials. */
    environment?: Record<string, Input<string>>;
    /** When the daily backup runs, by the server's clock. Default: `03:30`. */
    time?: string;
    /** All backups this much older than the newest are kept. Default: `14`. */
    keepDays?: number;
    /** Beyond those, one a month is kept for this many months. Default: `6`. */
    keepMonths?: number;
  };
}

export interface SmarthostConfig {
  /** The relay's name. Its certificate must be valid for it. */
  host: Input<string>;
  /** 465 starts with TLS; any other port must offer STARTTLS. Default: `587`. */
  port?: number;
  /** The name to log in with. */
  user?: Input<string>;
  /** Set it with `pulumi config set --secret`. */
  password?: Input<string>;
  /** The relay's SPF name. It joins the record of each domain that uses it. */
  spfInclude?: string;
}

export interface LoginConfig {
  /** The user name. */
  name: string;
  /** Set it with `pulumi config set --secret`. The server gets only a hash. */
  password: Input<string>;
  /** The addresses and domains that it may send as, in the envelope and in From. */
  sendAs: ReadonlyArray<string>;
}

export interface MailboxConfig {
  /** An address in a domain with `mail: receive`. It is also the login, for IMAP and for sending. */
  address: string;
  /** Set it with `pulumi config set --secret`. The server gets only a hash. */
  password: Input<string>;
  /** The most that the mailbox may hold. No limit by default. */
  quota?: string;
  /** Addresses and domains that it may send as, besides its own address. */
  sendAs?: ReadonlyArray<string>;
}

export interface DomainConfig {
  /** The domain, such as example.com. International names may be written either way. */
  name: string;
  /** Who publishes the records: the stack, at the DNS host that this names, or you, from the checklist. Default: `manual`. */
  dns?: "gcp" | "cloudflare" | "route53" | "rfc2136" | "manual";
  /** Which zone to use with `dns: gcp`. */
  cloudDns?: {
    /** The managed zone's name. By default the zone is found by its DNS name. */
    zone?: string;
    /** Creates the zone if there is none. It is never deleted. Default: `false`. */
    create?: boolean;
  };
  /** `send` signs and sends the domain's mail and leaves its MX alone. `receive` also points the MX here. Default: `send`. */
  mail?: "send" | "receive" | "none";
  /** With `mail: receive`: names, each with the addresses or names that its mail goes to. */
  aliases?: Record<string, ReadonlyArray<string>>;
  /** Files with more aliases, in `/etc/aliases` form or `.csv`, relative to the project's folder. */
  aliasFiles?: ReadonlyArray<string>;
  /** Who gets mail for unknown names. By default it is refused. */
  catchAll?: ReadonlyArray<string>;
  /** With `mail: none`, publishes the records that say the domain sends nothing. Default: `false`. */
  parked?: boolean;
  /** The server's name in this domain: a label (`prefix` by default), `"@"` for the bare domain, or `false`. */
  mailHost?: false | string;
  /** The SPF record. Our addresses are merged into the one that is there. */
  spf?: {
    /** What unlisted senders get: what they get now, `~all` or `-all`. Default: `keep`. */
    all?: "keep" | "softfail" | "fail";
    /** States the record, in place of whatever is in DNS. Our addresses are added in front. */
    terms?: ReadonlyArray<string>;
  };
  /** The signing keys. */
  dkim?: {
    /** The age at which `up` makes a new key; 0 for never. Default: `180`. */
    rotateAfterDays?: number;
    /** Adds an Ed25519 signature beside the RSA one. Some receivers mishandle it. Default: `false`. */
    ed25519?: boolean;
    /** A domain whose DNS the stack writes. It holds this domain's keys, so that rotation needs no pasting. */
    delegateTo?: string;
    /** A key that is in use already. It signs until it is rotated. */
    existing?: {
      /** The selector that the key is published under. */
      selector: string;
      /** The text of the RSA key: PEM, bare base64, or OpenSSH's form. */
      privateKey: Input<string>;
    };
  };
  /** The DMARC record. Tags that are not set here are kept. */
  dmarc?: {
    /** The `p` tag. By default the policy in force is kept; a new one is `none`. */
    policy?: "none" | "quarantine" | "reject";
    /** The `sp` tag. */
    subdomainPolicy?: "none" | "quarantine" | "reject";
    /** The `adkim` tag. */
    dkimAlignment?: "relaxed" | "strict";
    /** The `aspf` tag. */
    spfAlignment?: "relaxed" | "strict";
    /** Who gets aggregate reports. By default whoever gets them now; for a new record, `contact`. */
    reportTo?: ReadonlyArray<string>;
  };
  /** The MTA-STS policy, which lists the domain's own MX hosts. */
  mtaSts?: {
    /** By default the set-up in force is kept; a new one is `testing`. `none` withdraws ours, or makes none. */
    mode?: "testing" | "enforce" | "none";
    /** How long senders may keep the policy. Default: `7`. */
    maxAgeDays?: number;
  };
  /** The TLS-RPT record, or `false` to publish none. */
  tlsRpt?: false | {
    /** Who gets TLS reports. By default whoever gets them now; for a new record, `contact`. */
    reportTo?: ReadonlyArray<string>;
  };
  /** The domain's website: one of `ghost`, `static`, `proxy` and `redirect`. */
  site?: SiteConfig;
  /** Full names whose existing records may be replaced. They are put back when the domain is removed. */
  takeOver?: ReadonlyArray<string>;
}

export interface SiteConfig {
  /** A Ghost blog. `{}` is enough. */
  ghost?: GhostConfig;
  /** A folder of files to serve, relative to the project. */
  static?: string;
  /** An address to pass requests to, such as `127.0.0.1:3000`. */
  proxy?: Input<string>;
  /** A URL to send visitors to. If it has no path, they keep theirs. */
  redirect?: string;
  /** Whether `www` redirects to the domain, is the site's main name, or is left alone, as for a subdomain. */
  www?: false | "redirect" | "main";
  /** The `hostname` of the server that has the site. By default the first. */
  host?: string;
  /** Your own Caddy directives for this site. Caddy checks them before they go live. */
  directives?: string;
}

export interface GhostConfig {
  /** A separate name for Ghost's admin pages: a label, or a full name in this domain. */
  admin?: string;
  /** The sender of Ghost's mail. By default `noreply@` the domain. */
  from?: string;
  /** Whether staff on a new device need a code from a mail. Turn it off while mail does not arrive. Default: `true`. */
  deviceVerification?: boolean;
  /** The ActivityPub service, or `false` for none. Default: `https://ap.ghost.org`. */
  activityPub?: false | string;
  /** A traffic-analytics service that you run, for `/.ghost/analytics`. */
  analytics?: string;
  /** More Ghost settings, named like its variables: `logging__level: info`. Values may be secrets. */
  settings?: Record<string, Input<string>>;
  /** Ghost's image. The database is dumped before it changes. Default: `ghost:6.79.0-alpine`. */
  image?: string;
  /** MySQL's image. `auto` is `mysql:8.4.13` for a new blog, and keeps existing data on its series, such as 8.0. The database is dumped before it changes. Default: `auto`. */
  databaseImage?: string;
  /** Whether a new image or setting must first start on a copy of the database, with no network. Default: `true`. */
  trial?: boolean;
  /** Ghost's port on the server's loopback address. By default one from 20000 to 29999, fixed by the domain. */
  port?: number;
  /** A stopped ghost-docker installation on the server, whose data is used in place. */
  adopt?: {
    /** Its `UPLOAD_LOCATION`, as a full path. */
    contentFolder: string;
    /** Its `MYSQL_DATA_LOCATION`, as a full path. */
    databaseFolder: string;
    /** Its `DATABASE_USER`. Default: `ghost`. */
    databaseUser?: string;
    /** Its `DATABASE_PASSWORD`. */
    databasePassword: Input<string>;
    /** Its `DATABASE_ROOT_PASSWORD`. */
    databaseRootPassword: Input<string>;
  };
}

export interface HostConfig {
  /** The server's name in HELO and PTR, such as mailstead.example.com. It is its identity. */
  hostname: string;
  /** Where SSH connects: an IP address or a name. */
  address: Input<string>;
  /** The server's public SSH key, as `ssh-keyscan -t ed25519 ADDRESS` prints it. Any other server is refused. */
  hostKey: Input<string>;
  /** The SSH user: root, or one who may use sudo without a password. Default: `root`. */
  user?: string;
  /** The SSH port. Default: `22`. */
  port?: number;
  /** The text of the SSH key to log in with, in OpenSSH's form or PEM. Without it the SSH agent is used. */
  privateKey?: Input<string>;
  /** The passphrase of `privateKey`. */
  privateKeyPassword?: Input<string>;
  /** The path of an SSH agent's socket, or `true` for the one in `SSH_AUTH_SOCK`. */
  agent?: string | boolean;
  /** An SSH server to connect through. Without a key or agent of its own it uses the host's. */
  bastion?: {
    /** Where SSH connects: an IP address or a name. */
    address: Input<string>;
    /** The server's public SSH key, as `ssh-keyscan -t ed25519 ADDRESS` prints it. Any other server is refused. */
    hostKey: Input<string>;
    /** The SSH user: root, or one who may use sudo without a password. Default: `root`. */
    user?: string;
    /** The SSH port. Default: `22`. */
    port?: number;
    /** The text of the SSH key to log in with, in OpenSSH's form or PEM. Without it the SSH agent is used. */
    privateKey?: Input<string>;
    /** The passphrase of `privateKey`. */
    privateKeyPassword?: Input<string>;
    /** The path of an SSH agent's socket, or `true` for the one in `SSH_AUTH_SOCK`. */
    agent?: string | boolean;
  };
  /** The public IPv4 address. Detected unless set. */
  ipv4?: Input<string>;
  /** The public IPv6 address, or `false` for none. Detected unless set. */
  ipv6?: false | Input<string>;
  /** A URL that answers with the caller's address. Asked only by a server behind NAT with no `ipv4` set. Default: `https://icanhazip.com/`. */
  echoService?: string;
}
