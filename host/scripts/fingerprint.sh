# shellcheck shell=bash
# Shared by apply.sh and inspect.sh.

# The paths under / that the release in $1 installs.
system_files() {
  [[ ! -d $1/system ]] || find "$1/system" -type f -printf '/%P\n' | sort
}

# Two lines for each file of the release in $1: its digest, and its mode and owner.
fingerprint() (
  cd "$1" || return
  {
    find . -type f ! -name .fingerprint -exec sha256sum {} +
    find . -type f ! -name .fingerprint -printf '%m:%u:%g  %p\n'
  } | sort
)

# Prints what is no longer as it was installed, for the service whose folder is $1.
differences() {
  local live=$1/current path
  [[ $live -ef $1/confirmed ]] || echo "its last release was interrupted"
  diff "$live/.fingerprint" <(fingerprint "$live") 2>/dev/null |
    sed -n "s|^[<>] [^ ]*  \./\(.*\)|$live/\1 was edited, added or deleted|p" | sort -u
  [[ -f $live/.fingerprint ]] || echo "$live/.fingerprint was deleted"
  while read -r path; do
    cmp -s "$live/system$path" "$path" || echo "$path was edited or deleted"
  done < <(system_files "$live")
}
