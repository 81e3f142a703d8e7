#!/usr/bin/env python3
"""Replays cache traces: allkeys-lru must miss as a textbook LRU does, and allkeys-s3fifo less."""

import argparse
import lzma
import struct
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean

from lib import Server, encode, expect, expect_equal, run_checks

CAPACITIES = (500, 2000)
LEAST_GAIN = 0.07

Trace = list[int]


def read_trace(path: Path) -> Trace:
    return [key for (key,) in struct.iter_unpack(">I", lzma.decompress(path.read_bytes()))]


def textbook_misses(trace: Trace, capacity: int) -> int:
    cache: OrderedDict[int, None] = OrderedDict()
    misses = 0
    for key in trace:
        misses += key not in cache
        cache[key] = None
        cache.move_to_end(key)
        if len(cache) > capacity:
            cache.popitem(last=False)
    return misses


def server_misses(mayfly: str, policy: str, trace: Trace, capacity: int) -> int:
    """Uses the server as an application would: GET, and SET after a miss."""
    flags = ("--maxkeys", str(capacity), "--maxmemory-policy", policy)
    with Server(mayfly, *flags) as server, server.client() as client:
        misses, refill = 0, b""
        for key in trace:
            client.socket.sendall(refill + encode(("GET", key)))  # One round trip for the two.
            if refill:
                expect_equal(client.read().plain(), b"OK", "the reply to SET")
            refill = encode(("SET", key, "value")) if client.read().text is None else b""
            misses += bool(refill)
        expect_equal(client.call("DBSIZE"), capacity, "keys held")
        expect_equal(int(client.info("stats")["keyspace_misses"]), misses, "keyspace_misses")
    return misses


def check_lru(mayfly: str, trace: Trace, capacity: int) -> None:
    misses = server_misses(mayfly, "allkeys-lru", trace, capacity)
    expect_equal(misses, textbook_misses(trace, capacity), "misses")


def check_s3fifo(mayfly: str, traces: dict[str, Trace]) -> None:
    gains = []
    for name, trace in traces.items():
        for capacity in CAPACITIES:
            lru = textbook_misses(trace, capacity)
            s3fifo = server_misses(mayfly, "allkeys-s3fifo", trace, capacity)
            gains.append(1 - s3fifo / lru)
            print(
                f"{name} at {capacity} keys: LRU misses {lru}, S3-FIFO {s3fifo}, {-gains[-1]:+.1%}"
            )
    print(f"S3-FIFO has {mean(gains):.1%} fewer misses on average")
    expect(mean(gains) >= LEAST_GAIN, f"that is less than {LEAST_GAIN:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("folder", type=Path, help="*.trace.xz: one big-endian u32 key a request")
    options = parser.parse_args()
    traces = {path.name: read_trace(path) for path in sorted(options.folder.glob("*.trace.xz"))}
    if not traces:
        parser.error(f"no *.trace.xz in {options.folder}")
    checks: dict[str, Callable[[], None]] = {
        f"LRU on {name} at {capacity} keys": partial(check_lru, options.mayfly, trace, capacity)
        for name, trace in traces.items()
        for capacity in CAPACITIES
    }
    run_checks({**checks, "S3-FIFO": partial(check_s3fifo, options.mayfly, traces)})


if __name__ == "__main__":
    main()
