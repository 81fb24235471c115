# shellcheck shell=bash
# Part of the inspection. A mail server as its package left it is taken over. One that somebody set up is not.

# Prints the files that show somebody's hand in Debian's configuration of Exim.
signs_of_exim_set_up() {
  local file
  grep -lE "^dc_eximconfig_configtype='(internet|smarthost|satellite)'" /etc/exim4/update-exim4.conf.conf
  for file in /etc/exim4/exim4.conf /etc/exim4/exim4.conf.localmacros; do [[ ! -e $file ]] || echo "$file"; done
  [[ -d /etc/exim4/conf.d ]] || return
  dpkg --verify exim4-config | awk '$1 ~ /^..5/ && $NF ~ "^/etc/exim4/" { print $NF }'
  # Exim's packages read only the files that are named so.
  find /etc/exim4/conf.d -type f -regex '.*/[A-Za-z0-9_-]+' | grep -vxFf <(dpkg-query --listfiles exim4-config)
} 2>/dev/null

# Prints the settings and files that Postfix's package does not write by itself.
signs_of_postfix_set_up() {
  local key value own
  own=$(postconf -hx myhostname mydomain myorigin && cat /etc/mailname && uname -n)
  while read -r key _ value; do
    case $key in
      mydestination) tr -s ', ' '\n' <<<"$value" | grep -vE '^(localhost|[$]my|$)' | grep -qvixF -e "$own" ;;
      mynetworks) tr -s ', ' '\n' <<<"$value" | grep -qvE '^(127\.|\[::ffff:127\.|\[::1\]|$)' ;;
      relayhost) [[ -n $value ]] ;;
      mailbox_command) [[ -n $value && $value != procmail\ * ]] ;;
      smtpd_tls_cert_file | smtpd_tls_key_file) [[ $value != *snakeoil* ]] ;;
      default_transport | relay_transport) [[ $value != error && $value != smtp && $value != relay ]] ;;
      alias_database | alias_maps | append_dot_mydomain | biff | compatibility_level | cyrus_sasl_config_path | \
        html_directory | inet_interfaces | inet_protocols | mailbox_size_limit | mydomain | myhostname | \
        mynetworks_style | myorigin | readme_directory | recipient_delimiter | smtp_tls_CAfile | smtp_tls_CApath | \
        smtp_tls_security_level | smtp_tls_session_cache_database | smtpd_banner | smtpd_relay_restrictions | \
        smtpd_tls_security_level) false ;;
    esac && echo "$key"
  done < <(postconf -n)
  [[ ! -f /etc/postfix/master.cf ]] || cmp -s /etc/postfix/master.cf /usr/share/postfix/master.cf.dist || echo master.cf
  grep -lE '^[^#]*:.*[@|/]' /etc/aliases
  # Mail has come from another machine, so somebody's domain leads here.
  timeout 20 grep -lsP '^Received: from .*\[(?!127\.|IPv6:::1\])' /var/mail/*
} 2>/dev/null

check_unclaimed_exim() {
  local other signs allow="To replace that set-up, run: mkdir -p @@RELEASES@@/exim"
  other=$(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
    awk '$1 == "installed" && $2 !~ /^exim4/ && /mail-transport-agent/ { print $2 }')
  if [[ $other == postfix ]]; then
    signs=$(signs_of_postfix_set_up | head -n 5 | paste -sd ' ')
    [[ -z $signs ]] || problem "Postfix is already set up (see ${signs// /, }), and Exim would remove it. $allow"
    warning "Exim takes the place of Postfix, which nobody has set up, and sends the mail in its queue."
  elif [[ -n $other ]]; then
    problem "The mail server $other is installed, and Exim would replace it. Let it deliver what \`mailq\` lists, then remove it."
  fi
  signs=$(signs_of_exim_set_up | head -n 5 | paste -sd ' ')
  [[ -z $signs ]] || problem "Exim is already set up (see ${signs// /, }). $allow"
}

# Installing Exim removes Postfix, which then gives up its ports.
gives_way_to_exim() {
  [[ ! -d @@RELEASES@@/exim/current && $1 == */postfix*.service* ]]
}

report_leftovers_exim() {
  local count
  [[ -d @@RELEASES@@/exim/confirmed && ! -x /usr/sbin/postfix ]] || return
  count=$(find /var/spool/postfix/{maildrop,incoming,active,deferred,hold} -type f -perm -u+x 2>/dev/null | wc -l)
  ((count == 0)) || warning "/var/spool/postfix still has $count of the former Postfix's messages:" \
    "those that were on hold, came from another machine, or were refused by Exim. Read or delete them."
}
