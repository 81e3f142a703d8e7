# shellcheck shell=bash
# What the shell scripts share: finding the binaries, and servers that end with the script.

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
release=${CARGO_TARGET_DIR:-$project/target}/release

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

say() { printf '\n== %s\n' "$*"; }

# Prints the comment at the top of the script, which is its help text.
usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"; }

need() { command -v "$1" >/dev/null || die "$1 is not installed (Debian package: $2)"; }

# need_number OPTION VALUE
need_number() { [[ $2 =~ ^[1-9][0-9]{0,8}$ ]] || die "$1 takes a positive whole number, not '$2'"; }

# counted NUMBER NOUN
counted() { if (($1 == 1)); then echo "1 $2"; else echo "$1 $2s"; fi; }

# The port that a server started in this environment listens on. Kubernetes puts a URL in MAYFLY_PORT.
default_port() {
    if [[ ${MAYFLY_PORT:-} =~ ^[0-9]+$ ]]; then echo "$MAYFLY_PORT"; else echo "${PORT:-6379}"; fi
}

build_release() { cargo build --release --manifest-path "$project/Cargo.toml" || die "the build failed"; }

# Sets MAYFLY to the server binary, building it unless the environment names one.
find_server() {
    if [[ -z ${MAYFLY:-} ]]; then
        build_release
        MAYFLY=$release/mayfly
    fi
    command -v "$MAYFLY" >/dev/null || die "cannot run $MAYFLY"
}

# Sets CLI to redis-cli, or else to mayfly-cli, which takes the same flags.
find_cli() {
    [[ -z ${CLI:-} ]] || return 0
    local candidate
    for candidate in redis-cli mayfly-cli "${MAYFLY:-mayfly}-cli" "$release/mayfly-cli" "${release%/*}/debug/mayfly-cli"; do
        CLI=$(command -v "$candidate") && return 0
    done
    build_release
    CLI=$release/mayfly-cli
}

# cli PORT [COMMAND...]: runs one command, or those on standard input.
cli() { "$CLI" -h "${host:-127.0.0.1}" -p "$@"; }

answers() { [[ $(cli "$1" ping 2>/dev/null) == PONG ]]; }

need_answer() {
    answers "$1" || die "no PONG from ${host:-127.0.0.1}:$1 ($(cli "$1" ping 2>&1)); 'cargo run --release' starts a server"
}

# info_field PORT FIELD
info_field() { cli "$1" info 2>/dev/null | tr -d '\r' | sed -n "s/^$2://p"; }

# info_is PORT FIELD VALUE
info_is() { [[ $(info_field "$1" "$2") == "$3" ]]; }

# wait_for DESCRIPTION COMMAND...: the minute's limit is only there to catch a hang.
wait_for() {
    local what=$1 deadline=$((SECONDS + 60))
    shift
    until "$@"; do
        ((SECONDS < deadline)) || die "gave up waiting for $what"
        sleep 0.05
    done
}

# check DESCRIPTION EXPECTED ACTUAL
check() {
    [[ $2 == "$3" ]] || die "FAILED: $1: expected '${2:0:200}', got '${3:0:200}'"
    echo "ok: $1"
}

listening() { (: <"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }

# Makes the folder $scratch. On exit it is removed, and whatever the script started is killed.
make_scratch() {
    scratch=$(mktemp -d)
    trap clean_up EXIT
    trap 'exit 130' INT TERM
}

clean_up() {
    local status=$? pid
    for pid in $(jobs -p); do crash "$pid"; done
    if ((status == 1)); then tail -n 15 "$scratch"/*.log >&2 2>/dev/null || true; fi
    rm -rf "$scratch"
}

# Prints a port that nothing listens on and that this script has not had before. It lies below
# the range from which outgoing connections take theirs, so it stays free across a restart.
free_port() {
    local port
    while port=$((10000 + RANDOM % 20000)); listening "$port" || [[ -e $scratch/$port.log ]]; do :; done
    : >"$scratch/$port.log"
    echo "$port"
}

# launch PORT COMMAND...: runs a program in the background until it listens; sets pid_on[PORT].
launch() {
    local port=$1
    shift
    "$@" >>"$scratch/$port.log" 2>&1 &
    pid_on[port]=$!
    wait_for "$1 to listen on port $port" started "$port"
}

started() {
    kill -0 "${pid_on[$1]}" 2>/dev/null || die "the program on port $1 exited"
    listening "$1"
}

# start_server PORT [FLAG...]: starts Mayfly, on the files that it left there last time, if any.
start_server() {
    local port=$1
    shift
    mkdir -p "$scratch/$port"
    launch "$port" "$MAYFLY" --bind 127.0.0.1 --port "$port" --dir "$scratch/$port" "$@"
    wait_for "the server on port $port" answers "$port"
}

crash() { { kill -9 "$1" && wait "$1"; } 2>/dev/null || true; }

# The opening of a script that takes no options and starts its own servers.
prepare_demonstration() {
    case ${1:-} in
        '') ;;
        --help) usage && exit ;;
        *) die "unknown option '$1'; see --help" ;;
    esac
    unset REDISCLI_AUTH
    host=127.0.0.1
    find_server
    find_cli
    make_scratch
}

# write_keys PORT FIRST LAST: sets key:N to value-N and prints how many were acknowledged.
write_keys() { seq "$2" "$3" | sed 's/.*/SET key:& value-&/' | cli "$1" | grep -cx OK; }

# read_keys PORT FIRST LAST
read_keys() { seq "$2" "$3" | sed 's/.*/GET key:&/' | cli "$1"; }

# values FIRST LAST: what read_keys should print.
values() { seq "$1" "$2" | sed 's/^/value-/'; }
