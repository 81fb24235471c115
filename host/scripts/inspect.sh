# shellcheck shell=bash
# shellcheck disable=SC2317  # It does not see the calls through `meanwhile`.
# Prints what a plan needs to know about this server, one "KIND TEXT" a line. A preview changes nothing.
# Arguments: preview|up, then SERVICE:UNIT:PORT,PORT... for each release. Comes after the services' own claim.sh.
mode=$1
shift

problem() {
  echo "problem $*"
  refused=yes
}

warning() {
  echo "warning $*"
}

# Runs the function $1 of a service's claim.sh, if it has one.
ask_service() {
  declare -F "$1" >/dev/null && "$@"
}

check_system() {
  # shellcheck source=/dev/null
  . /etc/os-release
  case "${ID-} ${VERSION_ID-}" in
    "debian 12" | "debian 13" | "ubuntu 24.04") ;;
    *) problem "It runs ${PRETTY_NAME:-an unknown system}. Use Debian 12, Debian 13 or Ubuntu 24.04." ;;
  esac
  [[ -d /run/systemd/system ]] || problem "It does not run systemd. Use a virtual machine, not an application container."
  hash ip ss 2>/dev/null || problem "It lacks ip and ss. Install the package iproute2."
}

# Prints the name of the program that holds the socket in the line $2 of ss, unless that is part of the unit $1,
# or will give way to the service $3.
# A daemon's children share its socket under names of their own, and may have ended since ss saw them.
foreign_holder() {
  local pid cgroups name holder=
  while read -r pid; do
    { cgroups=$(cat "/proc/$pid/cgroup") && name=$(cat "/proc/$pid/comm"); } 2>/dev/null || continue
    [[ $cgroups$'\n' != *"/system.slice/$1"[/$'\n']* ]] || return
    ! ask_service "gives_way_to_$3" "$cgroups" || return
    holder=${name//[^[:print:]]/?}
  done < <(grep -oP '",pid=\K\d+' <<<"$2")
  echo "$holder"
}

check_ports() {
  local port socket holder
  for port in ${2//,/ }; do
    while read -r socket; do
      holder=$(foreign_holder "$1" "$socket" "$3")
      [[ -n $holder ]] || continue
      problem "Port $port is held by $holder, outside $1. Stop and disable that program, or use another server."
      break
    done < <(awk -v port=":$port$" '$4 ~ port' <<<"$listeners")
  done
}

report_drift() {
  local home=@@RELEASES@@/$1
  if [[ -d $home/current ]]; then
    differences "$home"
    RELEASE=$home/current timeout 20 "$home/current/steps" status 2>/dev/null
    (($? != 124)) || echo "it does not answer"
  else
    echo "it is not installed"
  fi | sed "s/^/drift $1 /"
}

# Which release each service has: the digests that its files had when it was installed.
report_installed() {
  local live service
  for live in @@RELEASES@@/*/current; do
    service=$(basename "${live%/current}")
    [[ ! -d $live ]] || echo "installed $service"
    sed -nE "s|^\\\\?([0-9a-f]{16})[0-9a-f]{48}  \./|file $service \1 |p" "$live/.fingerprint" 2>/dev/null
  done
}

report_packages() {
  dpkg-query -W -f 'package ${db:Status-Status} ${Package}\n'
}

# Asking a Docker that is stopped would start it.
report_containers() {
  [[ -d @@RELEASES@@/docker/current ]] && systemctl is-active --quiet docker.service || return
  timeout 4 docker ps --all --no-trunc --filter label=mailstead.site \
    --format 'container {{.Label "mailstead.site"}} {{.Names}} {{.ID}}' 2>/dev/null
}

# The address that outgoing connections use comes first. Asking for a route sends nothing.
report_addresses() {
  local stable
  stable=$(ip "-$1" -o address show scope global up | grep -vE 'temporary|deprecated|dadfailed' | awk '{ sub("/.*", "", $4); print $4 }')
  {
    ip "-$1" route get "$2" 2>/dev/null | sed -n 's/.* src \([^ ]*\).*/\1/p' | grep -Fx -e "$stable"
    [[ $1 == 6 && -z $(ip -6 route show default) ]] || echo "$stable"
  } | sed -n 's/^./address &/p'
}

# Exim's release cures systemd-resolved of this. Another resolver is its owner's to change.
report_resolver() {
  local name
  ! grep -qs '^nameserver 127.0.0.53' /etc/resolv.conf || return
  name=$(awk '$1 == "127.0.1.1" && $2 ~ /\./ && $2 !~ /\.local(domain|host)?$/ { print $2; exit }' /etc/hosts)
  [[ -n $name && $(timeout 2 getent -s dns ahostsv4 "$name.") == 127.0.1.1\ * ]] || return
  warning "the resolver gives out /etc/hosts as DNS, which hides the real records of $name from Exim and the" \
    "certificate timer. Turn that off (in dnsmasq with no-hosts), or name another resolver in /etc/resolv.conf."
}

# The flags are those that the x86-64 psABI adds at level 2. The kernel calls SSE3 "pni".
report_processor() {
  local flags flag
  [[ $(uname -m) == x86_64 ]] && flags=$(grep -m 1 '^flags' /proc/cpuinfo) || return
  for flag in cx16 lahf_lm popcnt pni sse4_1 sse4_2 ssse3; do
    [[ "$flags " == *" $flag "* ]] || { echo "lacks x86-64-v2" && return; }
  done
}

# Starts a command beside the others. Its output is kept whole, and in order.
reports=()
meanwhile() {
  local report
  exec {report}< <("$@")
  reports+=("$report")
}

collect() {
  local report
  for report in "${reports[@]}"; do cat <&"$report"; done
  reports=()
}

run_job() {
  [[ ! -e /etc/systemd/system/mailstead-$1.service ]] || timeout 40 systemctl start "mailstead-$1.service"
}

check_system
if [[ -z ${refused-} ]]; then
  for release in "$@"; do meanwhile report_drift "${release%%:*}"; done
  meanwhile report_installed
  meanwhile report_packages
  meanwhile report_containers
  meanwhile report_rules
  meanwhile report_resolver
  meanwhile report_addresses 4 203.0.113.1
  meanwhile report_addresses 6 2001:db8:ffff::1
  report_processor
  listeners=$(ss -Hltnp)
  for release in "$@"; do
    IFS=: read -r service unit ports <<<"$release"
    check_ports "$unit" "$ports" "$service"
    # A package as it was installed is ours to configure. One that somebody set up is not.
    [[ -d @@RELEASES@@/$service ]] || ask_service "check_unclaimed_$service"
    ask_service "report_leftovers_$service"
  done
  collect
fi

# Only now, as the first can restart Caddy, which would look like drift.
if [[ $mode == up && -z ${refused-} ]]; then
  meanwhile run_job certificates
  meanwhile run_job choose-keys
  collect
fi
awk -F '[:= ]+' -v now="$EPOCHSECONDS" '{ print "signing", $1, $3, now - $5 }' @@SIGNING@@ 2>/dev/null
sed 's/^/mark /' @@MARK@@ 2>/dev/null
sed 's/^/installed-for /' @@RELEASES@@/caddy/current/lists/addresses 2>/dev/null
sed 's/^/receipt /' @@RECEIPT@@ 2>/dev/null
sed 's/^/key /' @@RELEASES@@/upkeep/current/public-keys 2>/dev/null
exit 0
