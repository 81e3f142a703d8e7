#!/usr/bin/env bash
# Shows that acknowledged writes survive kill -9, on a server of its own in a scratch folder.
#
# Usage: scripts/durability.sh
#
# Set MAYFLY to use a given server binary instead of building one.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
prepare_demonstration "$@"

port=$(free_port)
start_server "$port"

say "Writing 1,000 keys, taking a snapshot, then writing 1,000 more that only the log holds"
check "the first half is acknowledged" 1000 "$(write_keys "$port" 1 1000)"
cli "$port" incr visits >/dev/null
check "the snapshot is written" OK "$(cli "$port" save)"
check "the second half is acknowledged" 1000 "$(write_keys "$port" 1001 2000)"
cli "$port" incr visits >/dev/null
cli "$port" del key:2000 >/dev/null
cli "$port" set lasting value ex 3600 >/dev/null
cli "$port" set fleeting value px 500 >/dev/null
deadline=$(cli "$port" pexpiretime lasting)

say "Killing the server with SIGKILL, and starting it again on these files"
crash "${pid_on[port]}"
ls -l "$scratch/$port"
sleep 0.5
: >"$scratch/$port.log"
start_server "$port"
cat "$scratch/$port.log"

say "Reading everything back"
check "every key has its value" "$(values 1 1999)" "$(read_keys "$port" 1 1999)"
check "a deleted key stays deleted" 0 "$(cli "$port" exists key:2000)"
check "no increment is lost or applied twice" 2 "$(cli "$port" get visits)"
check "a deadline is the same to the millisecond" "$deadline" "$(cli "$port" pexpiretime lasting)"
check "a key that fell due meanwhile is gone" 0 "$(cli "$port" exists fleeting)"
