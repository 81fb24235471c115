#!/bin/bash
# Postfix with OpenDKIM, set up as its TUNING_README, TLS_README and MILTER_README advise. The key comes on stdin.
set -euo pipefail

key=$(cat)
echo 'postfix postfix/main_mailer_type select Internet Site' | debconf-set-selections
apt-get update
apt-get install --yes --no-install-recommends postfix opendkim

install -m 600 -o opendkim /dev/stdin /etc/dkimkeys/bench.pem <<<"$key"
# Debian runs smtpd in a chroot, so the socket has to lie inside it.
install -d -m 750 -o opendkim -g postfix /var/spool/postfix/opendkim
cat >/etc/opendkim.conf <<END
Mode s
Domain example.com
Selector bench
KeyFile /etc/dkimkeys/bench.pem
Canonicalization relaxed/relaxed
UserID opendkim
UMask 000
Socket local:/var/spool/postfix/opendkim/socket
PidFile /run/opendkim/opendkim.pid
END

# Exim logs to a file too, and would not pay for the journal.
postconf -e maillog_file=/var/log/postfix.log \
  myhostname=postfix.example.com mydestination= \
  smtpd_milters=unix:opendkim/socket milter_default_action=tempfail \
  smtpd_peername_lookup=no in_flow_delay=0 \
  smtp_tls_security_level=may smtp_tls_connection_reuse=yes \
  initial_destination_concurrency=@@sessions@@ default_destination_concurrency_limit=@@sessions@@
postconf -M tlsproxy/unix='tlsproxy unix - - y - 0 tlsproxy'
systemctl restart opendkim postfix@-
