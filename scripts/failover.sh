#!/usr/bin/env bash
# Shows Redis Sentinel replacing a killed primary. Starts a primary, two replicas and three
# sentinels on loopback, in a scratch folder.
#
# Usage: scripts/failover.sh
#
# Needs redis-sentinel. Set MAYFLY to use a given server binary instead of building one.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
prepare_demonstration "$@"
need redis-sentinel redis-sentinel

# follows REPLICA PRIMARY
follows() { info_is "$1" master_port "$2" && info_is "$1" master_link_status up; }

sees_everyone() { [[ $(info_field "$1" master0) == *slaves=2,sentinels=3* ]]; }

named_primary() { cli "${sentinels[0]}" sentinel get-master-addr-by-name cache | tail -n 1; }

has_failed_over() { [[ $(named_primary) != "$old" ]]; }

say "Starting a primary and two replicas"
old=$(free_port)
replicas=("$(free_port)" "$(free_port)")
start_server "$old"
for port in "${replicas[@]}"; do start_server "$port" --replicaof 127.0.0.1 "$old"; done
for port in "${replicas[@]}"; do wait_for "the replica on $port to catch up" follows "$port" "$old"; done
echo "primary on port $old, replicas on ${replicas[*]}"

say "Starting three sentinels"
sentinels=("$(free_port)" "$(free_port)" "$(free_port)")
for port in "${sentinels[@]}"; do
    cat >"$scratch/$port.conf" <<CONFIG
bind 127.0.0.1
port $port
dir "$scratch"
sentinel monitor cache 127.0.0.1 $old 2
sentinel down-after-milliseconds cache 2000
sentinel failover-timeout cache 5000
CONFIG
    launch "$port" redis-sentinel "$scratch/$port.conf"
done
for port in "${sentinels[@]}"; do wait_for "the sentinels to meet" sees_everyone "$port"; done
echo "sentinels on ${sentinels[*]}"

say "Writing to the primary"
check "1,000 keys are acknowledged" 1000 "$(write_keys "$old" 1 1000)"
check "both replicas confirm them" 2 "$(printf 'SET last write\nWAIT 2 30000\n' | cli "$old" | tail -n 1)"

say "Killing the primary with SIGKILL"
crash "${pid_on[old]}"
wait_for "the sentinels to promote a replica" has_failed_over
new=$(named_primary)
check "the server on port $new is now the primary" master "$(info_field "$new" role)"
check "it has every key" "$(values 1 1000)" "$(read_keys "$new" 1 1000)"
check "it takes writes" 1000 "$(write_keys "$new" 1001 2000)"

say "Starting the old primary again; the sentinels take some seconds to make it a replica"
start_server "$old"
cli "$new" set last write-after-failover >/dev/null
has_caught_up() { follows "$1" "$new" && [[ $(cli "$1" get last) == write-after-failover ]]; }
for port in "$old" "${replicas[@]}"; do
    [[ $port != "$new" ]] || continue
    wait_for "the server on $port to follow the new primary" has_caught_up "$port"
    check "the replica on port $port has every key" "$(values 1 2000)" "$(read_keys "$port" 1 2000)"
done
