#!/usr/bin/env bash
# Measures Mayfly against Redis 8.2 and Valkey 9.1, in interleaved runs,
# and prints Markdown tables.
#
# Usage: scripts/bench.sh [--rounds N] [--seconds S] [--scale SHARE] [--chart FILE] [SECTION...]
#
# --help lists the sections; all of them take about fifteen minutes. Needs Linux, and Python 3.11
# with pip, which installs the two peers. Set MAYFLY to use a given server binary instead of building one.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/lib/common.sh"

bench() { PYTHONPATH=$project/scripts python3 -m bench "$@"; }

need python3 python3
if [[ ${1:-} == --help ]]; then bench --help && exit; fi
find_server
mkdir -p "$release"
rustc --edition 2024 -C opt-level=3 -o "$release/mayfly-load" "$project/scripts/bench/load/main.rs"
MAYFLY=$MAYFLY LOAD=$release/mayfly-load bench "$@"
