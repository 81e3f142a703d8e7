#!/usr/bin/env bash
# Shows a running server's keys expiring, until none with a lifetime is left. Run fill.sh first.
#
# Usage: scripts/watch.sh [-h HOST] [-p PORT] [--events]
#
#   --events   print each key as it expires, instead of the bar. This turns on the server's
#              notifications of expiry, and puts the setting back at the end.
#
# As for the server, MAYFLY_PORT or PORT sets the default port. Set REDISCLI_AUTH for a password.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"

host=127.0.0.1 port=$(default_port) show=show_bar
while (($#)); do
    case $1 in
        -h | --host) host=${2:?$1 needs a value} && shift ;;
        -p | --port) port=${2:?$1 needs a value} && shift ;;
        --events) show=show_events ;;
        --help) usage && exit ;;
        *) die "unknown option '$1'; see --help" ;;
    esac
    shift
done
need_number "--port (or PORT)" "$port"
find_cli
need_answer "$port"

# Sets $alive, the keys that have a deadline, and $expired, those expired since the server started.
measure() {
    local info
    info=$(cli "$port" info 2>&1) || die "lost the server: $info"
    read -r alive expired < <(awk -F '[:,=]' '
        /^db[0-9]+:/ { alive += $5 }
        /^expired_keys:/ { expired = $2 }
        END { printf "%d %d\n", alive, expired }' <<<"$info")
}

show_bar() {
    local width=40 before=$expired ending='\n' pause=1 gone filled bar rest
    if [[ -t 1 ]]; then ending='\r' pause=0.1; fi
    while :; do
        gone=$((expired > before ? expired - before : 0))
        filled=$((alive ? (alive * width + alive + gone - 1) / (alive + gone) : 0))
        printf -v bar '%*s' "$filled" ''
        printf -v rest '%*s' $((width - filled)) ''
        printf '[%s%s] %7d alive %7d expired%b' "${bar// /#}" "${rest// /.}" "$alive" "$gone" "$ending"
        ((alive)) || break
        sleep "$pause"
        measure
    done
    if [[ -t 1 ]]; then echo; fi
}

show_events() {
    local line channel key
    setting=$(cli "$port" config get notify-keyspace-events | sed -n 2p)
    trap 'kill "${listener:-}" 2>/dev/null || true; cli "$port" config set notify-keyspace-events "$setting" >/dev/null' EXIT
    trap 'exit 130' INT TERM
    [[ $(cli "$port" config set notify-keyspace-events "${setting}Ex") == OK ]] ||
        die "the server refused to turn notifications on"
    exec 3< <(exec "$CLI" -h "$host" -p "$port" psubscribe '__keyevent@*__:expired')
    listener=$!
    while :; do
        # A message is four lines: its kind, the pattern, the channel and the key.
        if IFS= read -r -t 0.5 -u 3 line; then
            [[ $line == pmessage ]] || continue
            { read -r _ && read -r channel && IFS= read -r key; } <&3
            printf '%(%T)T  db%s  %s\n' -1 "${channel//[^0-9]/}" "${key//[[:cntrl:]]/?}"
        elif (($? <= 128)); then
            die "lost the server"
        else
            ((alive)) || break
            measure
        fi
    done
}

measure
if ((alive)); then
    "$show"
    echo "No key with a lifetime is left."
else
    echo "No key on $host:$port has a lifetime. scripts/fill.sh writes some."
fi
