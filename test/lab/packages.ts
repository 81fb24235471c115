// The Debian packages in the lab. Changing a list rebuilds the root file systems that use it.

export type Debian = 12 | 13;

/** What a bare server has. */
export const SERVER_PACKAGES = [
  "systemd-sysv",
  "dbus",
  "openssh-server",
  "sudo",
  "iproute2",
  "ca-certificates",
  "procps",
];

const OFFERED_EVERYWHERE = [
  "bind9-dnsutils",
  "bsd-mailx",
  "caddy",
  "clamav-daemon",
  "cron",
  "curl",
  "dns-root-data",
  "docker.io",
  "dovecot-imapd",
  "exim4-daemon-heavy",
  "exim4-daemon-light",
  "git-email",
  "iptables",
  "iptables-persistent",
  "libauthen-sasl-perl",
  "libio-socket-ssl-perl",
  "libmailtools-perl",
  "libnss-myhostname",
  "libnss-resolve",
  "logrotate",
  "msmtp",
  "nftables",
  "opendkim",
  "openssl",
  "perl",
  "php-cli",
  "postfix",
  "postfix-mta-sts-resolver",
  "python3",
  "restic",
  "spamd",
  "systemd-resolved",
  "ufw",
  "unattended-upgrades",
  "unbound",
];

/** What `apt-get install --no-install-recommends` can add to a server. */
export const OFFERED_PACKAGES: Record<Debian, string[]> = {
  12: OFFERED_EVERYWHERE,
  13: [...OFFERED_EVERYWHERE, "docker-cli"],
};

/** What the lab's own services and the outsider run. */
export const TOOL_PACKAGES = [
  "ansible-core",
  "ca-certificates",
  "curl",
  "iproute2",
  "knot",
  "knot-dnsutils",
  "libio-socket-inet6-perl",
  "libnet-dns-perl",
  "libnet-ssleay-perl",
  "netbase",
  "netcat-openbsd",
  "nftables",
  "openssh-client",
  "openssl",
  "pebble",
  "swaks",
  "unbound",
];
