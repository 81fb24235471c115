#!/bin/bash
# Debian's Exim as an internet site with DKIM, and what its specification advises for a busy host. The key comes on stdin.
set -euo pipefail

key=$(cat)
apt-get update
apt-get install --yes --no-install-recommends exim4-daemon-light

install -m 640 -g Debian-exim /dev/stdin /etc/exim4/bench.pem <<<"$key"
sed -i "s/^dc_eximconfig_configtype=.*/dc_eximconfig_configtype='internet'/" /etc/exim4/update-exim4.conf.conf
# Without the last line, all but ten messages of a connection would wait half an hour for a queue run.
cat >/etc/exim4/exim4.conf.localmacros <<END
MAIN_HARDCODE_PRIMARY_HOSTNAME = exim.example.com
DKIM_DOMAIN = example.com
DKIM_SELECTOR = bench
DKIM_PRIVATE_KEY = /etc/exim4/bench.pem
split_spool_directory = true
message_logs = false
smtp_accept_max = 100
smtp_connect_backlog = 100
smtp_accept_queue_per_connection = 0
END
systemctl restart exim4
