# shellcheck shell=bash
# Installs one release: stage, validate, switch, activate, probe, and go back if that fails.
# Arguments: SERVICE UPLOAD STACK_ID PACKAGE...   The release's files are a tar archive on the output of `payload`, and
# unless UPLOAD is empty, a second archive there, named by its digest.
#
# @@RELEASES@@/SERVICE/ holds releases/, and the links `current` (live) and `confirmed` (last to pass its
# probe). A release's `steps` script is called with $RELEASE, its folder, and $PREVIOUS, the folder of the
# release that is known to be loaded, if any.
service=$1
upload=$2
stack_id=$3
shift 3
home=@@RELEASES@@/$service

# On first boot, automatic upgrades hold apt's locks, and apt can wait for only one of them by itself.
with_apt_lock() {
  local output deadline=$((SECONDS + 900))
  until output=$(DEBIAN_FRONTEND=noninteractive timeout 1800 "$@" 2>&1 9>&-); do
    if ((SECONDS > deadline)) || ! grep -qE 'Could not get lock|Unable to (lock|acquire)|locked by another' <<<"$output"; then
      tail -n 30 <<<"$output"
      return 1
    fi
    sleep 2
  done
}

install_packages() {
  local package missing=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  with_apt_lock dpkg --configure -a && with_apt_lock apt-get update &&
    with_apt_lock apt-get install -y --no-install-recommends -o Dpkg::Options::=--force-confold "${missing[@]}"
}

# The archive is kept, as it is uploaded only when it changes.
unpack_upload() {
  local kept=$home/${upload##*/} digest=${upload##*-} arrived
  [[ -n $upload ]] || return 0
  arrived=$(getent passwd "${SUDO_USER:-root}" | cut -d : -f 6)/$upload
  # SFTP, like this script, starts wherever the login shell's start-up files lead.
  [[ ! -f $upload ]] || arrived=$PWD/$upload
  if [[ -f $arrived ]]; then install -m 600 "$arrived" "$kept" && rm "$arrived" || return; fi
  [[ $(sha256sum <"$kept") == "${digest%.tar}"* ]] || fail "The upload $arrived is missing or damaged."
  tar -x --touch -f "$kept" -C "$1"
}

# The folder stays closed to others until every file in it has its mode.
stage() {
  [[ -d $1 ]] && payload | tar -x --touch -C "$1" && unpack_upload "$1" && fingerprint "$1" >"$1/.fingerprint" &&
    chmod 600 "$1/.fingerprint" && chmod 755 "$1" && sync -f "$1"
}

point() {
  ln -sfn "$2" "$home/$1.new" && mv -T "$home/$1.new" "$home/$1" && sync "$home"
}

go_live() {
  local replaced
  replaced=$(readlink "$home/current" || echo /nonexistent)
  point current "$1" && install_system_files "$1" "$replaced" && step activate "$1" "${2-}" && step probe "$1"
}

go_back() {
  if [[ ! -d $home/confirmed ]]; then
    step stop "$1"
    install_system_files /nonexistent "$1"
    rm -f "$home/current"
    fail "The first $service release did not start, and was removed."
  fi
  go_live "$(readlink "$home/confirmed")" || fail "The new $service release did not start, and neither did the previous one."
  fail "The new $service release did not start. The previous one is back and serving."
}

prune() {
  local release
  for release in "$home"/releases/*; do
    [[ $release -ef $home/current || $release -ef $home/confirmed ]] || rm -rf "$release"
  done
}

apply() {
  local candidate previous=
  install_packages "$@" || fail "The packages for $service could not be installed: $*"
  regenerate_exim_defaults

  candidate=$(mkdir -p "$home/releases" && mktemp -d "$home/releases/XXXXXXXX")
  stage "$candidate" || fail "The $service release could not be written. Nothing was switched."

  if [[ -d $home/current && -z $(differences "$home") ]]; then
    previous=$(readlink "$home/current")
    if cmp -s "$candidate/.fingerprint" "$previous/.fingerprint" && step status "$previous" >/dev/null; then
      echo "$service is up to date."
      return
    fi
  fi

  step validate "$candidate" || fail "The new $service release is not valid. Nothing was switched."
  go_live "$candidate" "$previous" || go_back "$candidate"
  point confirmed "$candidate" && find "$home" -maxdepth 1 -name '*.tar' ! -name "${upload##*/}" -delete && echo "$service is live."
}

# What other programs said goes into Pulumi's error, and from there to a terminal or a pull request. This masks
# private keys and passwords in URLs, spells out control characters, and keeps the end. Every Debian has this much Perl.
fit_to_print() {
  perl -0777 -ne '
    utf8::decode($_);
    s/-----BEGIN [A-Z ]*PRIVATE KEY-----.*?(-----END [A-Z ]*PRIVATE KEY-----|\z)/[secret]/gs;
    s{(://[^\s/:\[]*:)\S+@}{$1\[secret]@}g;
    s/\r$//gm;
    s/([\0-\x08\x0b-\x1f\x7f-\x9f\xad\x{61c}\x{200b}-\x{200f}\x{2028}-\x{202e}\x{2060}-\x{206f}\x{feff}]|(?<=<)\{(?=%))/
      sprintf "\\u{%x}", ord $1/gex;
    s/^(.{1000}).+/$1/gm;
    utf8::encode($_);
    print' | tail -n 60
}

# Output is held back, so that a connection dropping halfway cannot stop the work.
trap '' HUP
take_lock
check_mark "$stack_id"
log=$(mktemp -p /run)
(apply "$@") >"$log" 2>&1
status=$?
prune
report=$(fit_to_print <"$log")
rm -f "$log"
echo "$report"
exit "$status"
