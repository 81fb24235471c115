# shellcheck shell=bash
# A release's files under /. A file that one replaces comes back when no release has that path any more.
originals=@@RELEASES@@/.originals

# Saves what is at the path $1, unless a release put it there. Ours say so in their names or their first lines.
keep_original() {
  [[ -e $1 && $1 != *mailstead* && ! -e $originals$1 && ! -L $originals$1 ]] || return 0
  ! head -n 1 "$1" | grep -q 'Managed by mailstead' || return 0
  install -d -m 700 "$originals" && mkdir -p "$originals${1%/*}" &&
    cp -a "$1" "$originals$1.new" && sync -f "$originals" && mv -T "$originals$1.new" "$originals$1"
}

# Takes a release's file at the path $1 away.
put_back_original() {
  if [[ -e $originals$1 || -L $originals$1 ]]; then mv -T "$originals$1" "$1"; else rm -f "$1"; fi
}

# mailstead 0.1.0 kept no original of this file. No package holds it either: exim4-config writes it once, when it is
# first installed. Debian 12 has a command for that, and later systems have the text in the package's script.
regenerate_exim_defaults() {
  local file=/etc/default/exim4 installer=/var/lib/dpkg/info/exim4-config.postinst text
  [[ ! -e $file && -d @@RELEASES@@/exim && -f $installer ]] || return 0
  text=$(sed -n '\|cat > /etc/default/exim4 << EOF|,/^EOF$/p' "$installer" | sed '1d;$d')
  if [[ -n $text ]]; then echo "$text" >"$file"; else update-exim4defaults --init; fi
  return 0
}

# Makes the files under / those of the release in $1 (which may be none), in place of those of $2.
install_system_files() {
  local path changed=
  while read -r path; do
    cmp -s "$1/system$path" "$path" && continue
    cmp -s "$2/system$path" "$path" || keep_original "$path" || return
    mkdir -p "${path%/*}" && cp -p "$1/system$path" "$path.new" && touch "$path.new" && mv -T "$path.new" "$path" || return
    changed+=$path
  done < <(system_files "$1")
  while read -r path; do
    [[ -e $1/system$path ]] && continue
    [[ $path != *.timer ]] || systemctl disable --now --quiet "${path##*/}"
    put_back_original "$path" || return
    changed+=$path
  done < <(system_files "$2")
  regenerate_exim_defaults
  [[ -z $changed ]] || systemctl daemon-reload || return
  # No release has this unit, so none would restart it.
  if [[ $changed == *resolved* ]] && systemctl is-active --quiet systemd-resolved.service; then
    systemctl restart systemd-resolved.service
  fi
}
