#!/usr/bin/env bash
# Shows twemproxy spreading keys over three servers, all on loopback in a scratch folder.
#
# Usage: scripts/shard.sh
#
# Needs nutcracker (twemproxy). Set MAYFLY to use a given server binary instead of building one.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
prepare_demonstration "$@"
PATH=$PATH:/usr/sbin
need nutcracker nutcracker

say "Starting three servers and the proxy"
shards=("$(free_port)" "$(free_port)" "$(free_port)")
proxy=$(free_port)
cat >"$scratch/proxy.yml" <<CONFIG
cache:
  listen: 127.0.0.1:$proxy
  redis: true
  hash: murmur
  distribution: ketama
  servers:
CONFIG
for number in "${!shards[@]}"; do
    start_server "${shards[number]}"
    echo "    - 127.0.0.1:${shards[number]}:1 shard$number" >>"$scratch/proxy.yml"
done
launch "$proxy" nutcracker --conf-file "$scratch/proxy.yml" --stats-addr 127.0.0.1 --stats-port "$(free_port)"
echo "proxy on port $proxy, servers on ${shards[*]}"

say "Writing 3,000 keys through the proxy"
check "all are acknowledged" 3000 "$(write_keys "$proxy" 1 3000)"
total=0
for port in "${shards[@]}"; do
    held=$(cli "$port" dbsize)
    check "the server on port $port holds a fair share, $held keys" 1 $((held > 600))
    total=$((total + held))
done
check "each key is on one server" 3000 "$total"

say "Commands on many keys, and lifetimes"
check "one MGET gathers values from all three" "$(values 1 300)" "$(cli "$proxy" mget key:{1..300})"
check "one DEL reaches all three" 300 "$(cli "$proxy" del key:{1..300})"
cli "$proxy" set lasting value ex 3600 >/dev/null
check "a lifetime is kept" 1 $(($(cli "$proxy" ttl lasting) > 3500))
check "a lifetime can be shortened" 1 "$(cli "$proxy" pexpire lasting 100)"
sleep 0.2
check "and then the key is gone" 0 "$(cli "$proxy" exists lasting)"
