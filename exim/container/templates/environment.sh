# shellcheck shell=bash
# Reads the MAILSTEAD_ variables. Only names, addresses and numbers come out of it for exim.conf.
export LC_ALL=C

problems=()
declare -A exported

problem() { problems+=("$*"); }
warn() { echo "Warning: $*" >&2; }

stop_on_problems() {
  ((${#problems[@]} > 0)) || return 0
  echo "The container cannot start:" >&2
  printf '  %s\n' "${problems[@]}" >&2
  exit 2
}

# The variable MAILSTEAD_$1, or if it is unset or empty what the stack had.
setting() {
  local name=MAILSTEAD_$1
  printf '%s' "${!name:-${exported[$1]-}}"
}

# Sets `items` to the words of the setting $1.
read_list() {
  local list
  list=$(setting "$1")
  IFS=$', \t\r\n' read -r -d '' -a items <<<"${list,,}" || true
  [[ ${items[*]} != none ]] || items=()
}

is_domain() {
  local label='[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?'
  [[ ${#1} -le 200 && $1 =~ ^($label\.)+$label$ && ! $1 =~ \.[0-9]+$ ]]
}

is_ipv4() {
  local byte='(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])'
  [[ $1 =~ ^($byte\.){3}$byte$ ]]
}

is_ipv6() {
  local group='[0-9a-f]{1,4}' groups
  local run="($group(:$group)*)?"
  [[ ! $1 =~ ^($group:){7}$group$ ]] || return 0
  [[ $1 =~ ^$run::$run$ ]] && read -r -a groups <<<"${1//:/ }" && ((${#groups[@]} < 8))
}

# Whether one organisation can be expected to hold all of the range $1/$2. The stack's relayNetworks has the same rule.
is_narrow() {
  case $1 in
    10.*) (($2 >= 8)) ;;
    172.1[6-9].* | 172.2[0-9].* | 172.3[01].*) (($2 >= 12)) ;;
    192.168.*) (($2 >= 16)) ;;
    *.*) (($2 >= 24)) ;;
    f[cd][0-9a-f][0-9a-f]:*) (($2 >= 7)) ;;
    # IPv4 addresses, written as IPv6, start with zeros.
    *) [[ ! $1 =~ ^0*: ]] && (($2 >= 48)) ;;
  esac
}

is_one_line() { [[ $1 != *[[:cntrl:]]* && ${#1} -le 256 ]]; }

read_hostname() {
  host_name=$(setting HOSTNAME)
  host_name=${host_name,,}
  is_domain "$host_name" || problem "MAILSTEAD_HOSTNAME: ${host_name@Q} is not a host name, such as mail.example.com."
}

read_relay_domains() {
  local domain items
  read_list RELAY_DOMAINS
  relay_domains=("${items[@]}")
  for domain in "${relay_domains[@]}"; do
    is_domain "$domain" || problem "MAILSTEAD_RELAY_DOMAINS: ${domain@Q} is not a domain name, such as example.com."
  done
}

read_trusted_hosts() {
  local item items address bits most
  trusted_addresses=() trusted_ranges=()
  read_list TRUSTED_HOSTS
  for item in "${items[@]}"; do
    address=${item%%/*} most=0
    if is_ipv4 "$address"; then most=32; elif is_ipv6 "$address"; then most=128; fi
    if [[ $item == */* ]]; then bits=${item#*/}; else bits=$most; fi
    if [[ $most == 0 || ! $bits =~ ^(0|[1-9][0-9]{0,2})$ ]] || ((bits > most)); then
      problem "MAILSTEAD_TRUSTED_HOSTS: ${item@Q} is not an IP address or a range, such as 198.51.100.0/24."
    elif ((bits == most)); then
      trusted_addresses+=("$address")
    elif is_narrow "$address" "$bits"; then
      trusted_ranges+=("$item")
    else
      problem "MAILSTEAD_TRUSTED_HOSTS: $item is so wide that strangers could relay." \
        "A public range may be at most a /24, or a /48 in IPv6. A login is safer."
    fi
  done
}

read_message_size() {
  local size
  local -A shifts=([b]=0 [k]=10 [m]=20 [g]=30)
  size=$(setting MESSAGE_SIZE)
  message_bytes=0
  if [[ ${size,,} =~ ^([0-9]{1,10})\ ?(([kmg])i?)?b?$ ]] && ((10#${BASH_REMATCH[1]} < 2 ** 31)); then
    message_bytes=$((10#${BASH_REMATCH[1]} << ${shifts[${BASH_REMATCH[3]:-b}]}))
  fi
  ((message_bytes >= 1024 && message_bytes < 2 ** 31)) ||
    problem "MAILSTEAD_MESSAGE_SIZE: ${size@Q} is not a whole size of at least 1K and less than 2G, such as 50M."
}

read_smarthost() {
  local written
  written=$(setting SMARTHOST)
  written=${written,,}
  smarthost=${written%%:*} smarthost_port=587
  [[ $written != *:* ]] || smarthost_port=${written#*:}
  if [[ -z $written || $written == none ]]; then
    smarthost=
  elif ! is_domain "$smarthost" || [[ ! $smarthost_port =~ ^[1-9][0-9]{0,4}$ ]] || ((smarthost_port > 65535)); then
    problem "MAILSTEAD_SMARTHOST: ${written@Q} is not a host name with an optional port, such as smtp.example.net:587."
  fi

  # The stack's login is for the stack's smarthost alone.
  smarthost_user=${MAILSTEAD_SMARTHOST_USER-}
  if [[ -n $smarthost && ${exported[SMARTHOST]-} == "$smarthost":* ]]; then
    smarthost_user=${smarthost_user:-${exported[SMARTHOST_USER]-}}
  fi
  smarthost_password=${MAILSTEAD_SMARTHOST_PASSWORD-}
  is_one_line "$smarthost_user" || problem "MAILSTEAD_SMARTHOST_USER must be one line of at most 256 bytes."
  is_one_line "$smarthost_password" || problem "MAILSTEAD_SMARTHOST_PASSWORD must be one line of at most 256 bytes."
  [[ -z $smarthost_password || -n $smarthost_user ]] || problem "MAILSTEAD_SMARTHOST_PASSWORD needs MAILSTEAD_SMARTHOST_USER."
  [[ -z $smarthost_user || -n $written && $written != none ]] || problem "MAILSTEAD_SMARTHOST_USER needs MAILSTEAD_SMARTHOST."
}

# $1 is the file with the stack's values, as lines of NAME=VALUE.
read_environment() {
  local line name
  local known=(HOSTNAME RELAY_DOMAINS SMARTHOST SMARTHOST_USER SMARTHOST_PASSWORD TRUSTED_HOSTS MESSAGE_SIZE SECRETS)
  while IFS= read -r line; do exported[${line%%=*}]=${line#*=}; done <"$1"
  for name in "${!MAILSTEAD_@}"; do
    # Kubernetes sets the others, for a service that is called mailstead.
    [[ " ${known[*]} " == *" ${name#MAILSTEAD_} "* || $name =~ _(SERVICE_|PORT_[0-9]) || ${!name} == tcp://* ]] ||
      problem "$name is not a setting. These are: ${known[*]/#/MAILSTEAD_}."
  done
  read_hostname
  read_relay_domains
  read_trusted_hosts
  read_message_size
  read_smarthost
}

# The default gateways, from the kernel's tables. The one for IPv4 has its bytes in reverse.
gateways() {
  local destination hex
  while read -r _ destination hex _; do
    [[ $destination != 00000000 ]] || printf '%d.%d.%d.%d\n' "0x${hex:6:2}" "0x${hex:4:2}" "0x${hex:2:2}" "0x${hex:0:2}"
  done </proc/net/route
  [[ -r /proc/net/ipv6_route ]] || return 0
  while read -r _ destination _ _ hex _; do
    [[ $destination != 00 || $hex != *[1-9a-f]* ]] || sed 's/..../&:/g; s/:$//' <<<"$hex"
  done </proc/net/ipv6_route
}

# A published port can make a stranger seem to be the gateway or the container itself, so no range includes those.
trusted_networks() {
  local gateway networks=("${trusted_addresses[@]}")
  for gateway in $(gateways); do
    [[ " ${trusted_addresses[*]} " != *" $gateway "* ]] ||
      warn "$gateway is trusted, and is the gateway. Publish the ports on 127.0.0.1 only, or strangers can relay."
    # Only ever before a range: a list that ends with an exception matches everyone else.
    ((${#trusted_ranges[@]} == 0)) || networks+=("!$gateway")
  done
  ((${#trusted_ranges[@]} == 0)) || networks+=('!@[]' "${trusted_ranges[@]}")
  local IFS=';'
  echo "${networks[*]}"
}

macros() {
  local system_domains="localhost : $host_name"
  [[ " ${exported[MAIL_DOMAINS]} " != *" $host_name "* ]] || system_domains=localhost
  echo "HOSTNAME == $host_name"
  echo "SYSTEM_DOMAINS == $system_domains"
  echo "TRUSTED_NETWORKS = $(trusted_networks)"
  echo "MESSAGE_BYTES = $message_bytes"
  [[ -n $smarthost ]] || return 0
  echo "SMARTHOST_NAME = $smarthost"
  echo "SMARTHOST_PORT = $smarthost_port"
  [[ $smarthost_port != 465 ]] || echo "SMARTHOST_SMTPS = yes"
  [[ -z $smarthost_user ]] || echo "SMARTHOST_LOGIN = yes"
}
