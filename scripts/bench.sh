#!/usr/bin/env bash
# Measures Mayfly against redis-server, in interleaved runs, and prints Markdown tables.
#
# Usage: scripts/bench.sh [--rounds N] [--seconds S] [--scale SHARE] [SECTION...]
#
# --help lists the sections; all of them take about five minutes. Needs Linux, Python 3.11 and
# redis-server. Set MAYFLY to use a given server binary instead of building one.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"

bench() { PYTHONPATH=$project/scripts python3 -m bench "$@"; }

need python3 python3
if [[ ${1:-} == --help ]]; then bench --help && exit; fi
need redis-server redis-server
find_server
mkdir -p "$release"
rustc --edition 2024 -C opt-level=3 -o "$release/mayfly-load" "$project/scripts/bench/load/main.rs"
MAYFLY=$MAYFLY LOAD=$release/mayfly-load bench "$@"
