# shellcheck shell=bash
# Part of the inspection of a server on which mailstead has not yet installed Exim.
check_unclaimed_exim() {
  local other
  other=$(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
    awk '$1 == "installed" && $2 !~ /^exim4/ && /mail-transport-agent/ { print $2 }')
  [[ -z $other ]] || problem "The mail server $other is installed, and Exim would replace it. Let it deliver what \`mailq\` lists, then remove it."
  if [[ -e /etc/exim4/exim4.conf ]] || grep -qsE "^dc_eximconfig_configtype='(internet|smarthost|satellite)'" /etc/exim4/update-exim4.conf.conf; then
    problem "Exim is already set up. To replace that set-up, run: mkdir -p @@RELEASES@@/exim"
  fi
}
