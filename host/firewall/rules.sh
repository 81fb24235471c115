# shellcheck shell=bash
# Part of the inspection: every firewall rule that is loaded, and where connections from the world arrive.
report_rules() {
  local program target
  echo "nft-json $(nft --json list ruleset | tr -d '\n')"
  nft --handle --terse list ruleset | sed 's/^/nft /'
  for program in ip{,6}tables-{nft,legacy}; do "$program-save" | sed "s/^/$program /"; done
  for target in 203.0.113.1 2001:db8:ffff::1; do
    ip route get "$target" | sed -n 's/.* dev \([^ ]*\).* src \([^ ]*\).*/entrance \1 \2/p'
  done
} 2>/dev/null
