#!/bin/bash
# Run on a server with Exim. Prints the median microseconds that it takes Exim to start and find one alias,
# among 100 and among 100,000. Each message gets a new process, so that is what a lookup costs in use.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
chmod 755 "$folder"
sizes=(100 100000)

for size in "${sizes[@]}"; do
  seq -f 'member%.0f@example.com: bob@example.com' "$size" | exim_dbmbuild - "$folder/$size.db" >/dev/null
  chmod 644 "$folder/$size.db"
done

# In turns, so that other load on the machine falls on both alike.
for round in {1..101}; do
  for size in "${sizes[@]}"; do
    start=${EPOCHREALTIME/./}
    found=$(exim4 -be "\${lookup{member$((round * 991 % size + 1))@example.com}dbm{$folder/$size.db}}")
    echo $((${EPOCHREALTIME/./} - start)) >>"$folder/$size.times"
    [[ $found == bob@example.com ]]
  done
done

for size in "${sizes[@]}"; do sort -n "$folder/$size.times" | sed -n 51p; done
