# shellcheck shell=bash
# shellcheck disable=SC2154 # `start` and environment.sh set the variables.
# Checks the keys and passwords that the container was given, and puts them where Exim reads them.

HOW_TO_GIVE="Mount the folder from \`mailstead export container --secrets\` at /run/secrets, or set MAILSTEAD_SECRETS."

# Writes standard input to the file $1, for Exim's eyes only.
keep() { install -D -m 640 -g Debian-exim /dev/stdin "$1"; }

# Gathers the files in the folder $given. MAILSTEAD_SECRETS is another folder to look in, or an archive.
gather_secrets() {
  local file more=${MAILSTEAD_SECRETS-} files=(/run/secrets/*)
  mkdir -m 700 "$given"
  [[ $more != /* ]] || files+=("$more"/*)
  for file in "${files[@]}"; do
    [[ ! -f $file ]] || cp "$file" "$given/" 2>/dev/null || problem "$file cannot be read by the container's root user."
  done
  [[ -z $more || $more == /* && -d $more ]] ||
    printf '%s' "$more" | base64 -d 2>/dev/null | tar -xz -C "$given" --no-same-owner --no-overwrite-dir 2>/dev/null ||
    problem "MAILSTEAD_SECRETS is neither a folder's full path nor what \`tar -cz -C FOLDER . | base64\` prints."
}

# The DKIM record for the private key in the file $1. Fails if receivers would not accept such a key.
dkim_record() {
  local about
  about=$(openssl pkey -in "$1" -passin pass: -noout -text_pub 2>/dev/null) || return
  if [[ $about == ED25519* ]]; then
    echo "v=DKIM1; k=ed25519; p=$(openssl pkey -in "$1" -pubout -outform DER | tail -c 32 | base64 -w 0)"
  elif [[ $about =~ \(([0-9]+)\ bit.*Modulus ]] && ((BASH_REMATCH[1] >= 1024)); then
    echo "v=DKIM1; k=rsa; p=$(openssl pkey -in "$1" -pubout -outform DER | base64 -w 0)"
  else
    return 1
  fi
}

install_keys() {
  local domain file name selector selectors record missing=()
  for domain in ${exported[SIGNED_DOMAINS]}; do
    selectors=
    for file in "$given"/*"._domainkey.$domain.pem"; do
      name=${file##*/}
      selector=${name%%._domainkey.*}
      record=
      if ! is_domain "$selector.$domain"; then
        problem "${name@Q} does not start with a selector, such as s1."
      elif record=$(dkim_record "$file"); then
        keep "$RELEASE/keys/$domain/$selector.pem" <"$file"
        echo "${name%.pem} $record" >>"$RELEASE/records"
      else
        problem "$name is not an unlocked private key in PEM form, for Ed25519 or for RSA with at least 1024 bits."
      fi
      # RSA comes first, as on the servers.
      if [[ $record == *k=rsa* ]]; then selectors=" : $selector$selectors"; else selectors+=" : $selector"; fi
    done
    [[ -n $selectors ]] || missing+=("$domain")
    echo "$domain: ${selectors# : }"
  done >"$RELEASE/tables/selectors"
  ((${#missing[@]} == 0)) ||
    problem "There is no DKIM key for ${missing[*]}. A key's file is SELECTOR._domainkey.DOMAIN.pem. $HOW_TO_GIVE"
}

install_logins() {
  [[ -n ${exported[LOGINS]} ]] || return 0
  if [[ ! -s $given/logins ]]; then
    problem "The stack has logins, and the file \"logins\" with their hashes is missing. $HOW_TO_GIVE"
  elif grep -qvE '^([^:[:space:]]+:\$[0-9a-z]+\$[[:graph:]]+)?$' "$given/logins"; then
    problem "Each line of the file \"logins\" must be NAME:HASH, with a hash such as \`openssl passwd -6\` prints."
  else
    keep "$RELEASE/secrets/logins" <"$given/logins"
  fi
}

# $1 names the password's file, $2 is the user, $3 the password if a variable gave it. The rest are transports.
install_smarthost_login() {
  local file=$1 user=$2 password=$3 transport
  [[ -n $password || ! -f $given/$file ]] || password=$(<"$given/$file")
  if [[ -z $password ]]; then
    local or_variable=
    [[ $file != smarthost-password ]] || or_variable=" Or set MAILSTEAD_SMARTHOST_PASSWORD."
    problem "The smarthost's user ${user@Q} has no password. Put it in /run/secrets/$file.$or_variable"
  elif [[ -z $3 ]] && ! is_one_line "$password"; then
    problem "The file \"$file\" must hold one line of at most 256 bytes."
  fi
  # In client_send, a single ^ stands for a zero byte.
  for transport in "${@:4}"; do
    printf '%s' "${user//^/^^}" | keep "$RELEASE/secrets/smarthosts/$transport.user"
    printf '%s\n' "${password//^/^^}" | keep "$RELEASE/secrets/smarthosts/$transport.password"
  done
}

install_smarthost_logins() {
  local file names user transports
  while IFS=$'\t' read -r file names user; do
    read -r -a transports <<<"$names"
    if [[ -n $user ]]; then
      install_smarthost_login "$file" "$user" "" "${transports[@]}"
    elif [[ -n $smarthost_user ]]; then
      install_smarthost_login "$file" "$smarthost_user" "$smarthost_password" "${transports[@]}"
    fi
  done <"$IMAGE/smarthosts"
}

install_certificate() {
  local certificate=$given/tls.crt key=$given/tls.key public
  if [[ ! -e $certificate && ! -e $key ]]; then
    echo "The certificate is self-signed, as tls.crt and tls.key were not given."
    openssl req -x509 -newkey rsa:2048 -noenc -days 3650 -subj "/CN=${host_name:0:64}" \
      -addext "subjectAltName=DNS:$host_name" -keyout "$key" -out "$certificate" 2>/dev/null
  elif ! public=$(openssl x509 -in "$certificate" -noout -pubkey 2>/dev/null) ||
    [[ $public != "$(openssl pkey -in "$key" -passin pass: -pubout 2>/dev/null)" ]]; then
    problem "tls.crt and tls.key must be a certificate chain and its unlocked private key, both in PEM form."
    return
  fi
  { cat "$key" && echo && cat "$certificate"; } | keep "@@CERTIFICATES@@/$host_name.pem"
}

# The stack revokes a key some days after it has replaced it, and cannot know that a container still signs with it.
check_published_keys() {
  local name record served
  while read -r name record; do
    served=$(exim4 -be "\${lookup dnsdb{>|; defer_strict,txt=$name}}" </dev/null 2>&1) || true
    if [[ $served == Failed:* ]]; then
      warn "DNS does not answer for $name."
    elif [[ ${served//[[:space:]]/} != *"p=${record#*; p=}"* ]]; then
      warn "Signatures will fail, as DNS does not have the key $name." \
        "If the stack has replaced it, export the secrets again. Otherwise publish this TXT record: $record"
    fi
  done <"$RELEASE/records"
}
