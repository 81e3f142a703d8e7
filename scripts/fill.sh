#!/usr/bin/env bash
# Fills a running server with keys that expire one after another. watch.sh shows them go.
#
# Usage: scripts/fill.sh [-h HOST] [-p PORT] [--count KEYS] [--step MILLISECONDS]
#
#   --count   how many keys to write (7000)
#   --step    the shortest lifetime, and the gap between lifetimes (100)
#
# There are two series. Lifetimes of session:N are spread evenly over 500 steps, which is 100 ms
# to 50 s by default; those of token:N over the first 100 steps.
#
# As for the server, MAYFLY_PORT or PORT sets the default port. Set REDISCLI_AUTH for a password.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"

host=127.0.0.1 port=$(default_port) count=7000 step=100
while (($#)); do
    case $1 in
        -h | --host) host=${2:?$1 needs a value} && shift ;;
        -p | --port) port=${2:?$1 needs a value} && shift ;;
        --count) count=${2:?$1 needs a value} && shift ;;
        --step) step=${2:?$1 needs a value} && shift ;;
        --help) usage && exit ;;
        *) die "unknown option '$1'; see --help" ;;
    esac
    shift
done
need_number "--port (or PORT)" "$port"
need_number --count "$count"
need_number --step "$step"
find_cli
need_answer "$port"

# series NAME KEYS STEPS
series() {
    local number steps
    for ((number = 1; number <= $2; number++)); do
        steps=$(((number * $3 + $2 - 1) / $2))
        echo "SET $1:$number value-$number PX $((steps * step))"
    done
}

tokens=$((count * 2 / 7))
replies=$({ series session $((count - tokens)) 500 && series token "$tokens" 100; } | cli "$port" 2>&1) || true
written=$(grep -cx OK <<<"$replies") || true
((written == count)) || die "wrote only $written of $(counted "$count" key): $(grep -vxm1 OK <<<"$replies")"
echo "Wrote $(counted "$count" key) to $host:$port. The last one expires in $((500 * step)) ms."
