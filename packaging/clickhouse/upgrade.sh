#!/usr/bin/env bash
# Brings one server's tables up to date from any released version, and keeps their rows. It is safe
# to run again. This is a script because ClickHouse 18.16 has no ADD COLUMN IF NOT EXISTS.
set -euo pipefail

if (($# == 0)) || [[ $1 != http*://* ]]; then
  echo "usage: $0 http://HOST:8123 [TABLE [DISTRIBUTED_TABLE]]" >&2
  echo "Credentials come from CLICKHOUSE_USER and CLICKHOUSE_PASSWORD." >&2
  exit 2
fi
url=$1 table=${2:-flowtab.flows} distributed=${3:-flowtab.all_flows}
all_changes=$(sed -En 's/^ +((ADD|MODIFY) COLUMN .*)[,;]$/\1/p' "$(dirname "$0")/upgrade.sql")

# The credentials go through a pipe, since other users can read a command line.
query() {
  local reply
  reply=$(printf 'X-ClickHouse-User: %s\nX-ClickHouse-Key: %s\n' "${CLICKHOUSE_USER:-default}" \
    "${CLICKHOUSE_PASSWORD:-}" | curl -sS --fail-with-body -H @- --data-raw "$1" "$url") || {
    echo "${reply:+$reply$'\n'}$0: stopped; mend that, and run this again" >&2
    return 1
  }
  echo "$reply"
}

add_columns() {
  local columns verb name definition changes=
  columns=$(query "DESCRIBE TABLE $1" | cut -f1)
  while read -r verb _ name definition; do
    if [[ $verb == ADD ]] && grep -qx "$name" <<<"$columns"; then
      [[ $definition == *DEFAULT* ]] || continue
      verb=MODIFY
    fi
    changes+="${changes:+, }$verb COLUMN $name $definition"
  done <<<"$all_changes"
  query "ALTER TABLE $1 $changes" >/dev/null
  echo "$1 has every column"
}

add_columns "$table"
has_distributed=$(query "EXISTS TABLE $distributed")
[[ $has_distributed == 0 ]] || add_columns "$distributed"

# The second release's upgrade.sql left 0 in the older rows.
zeros=$(query "SELECT count() FROM $table WHERE merged_flows = 0")
if [[ $zeros != 0 ]]; then
  query "ALTER TABLE $table UPDATE merged_flows = 1 WHERE merged_flows = 0" >/dev/null
  echo "the server is setting merged_flows to 1 in $zeros rows; system.mutations shows its progress"
fi
