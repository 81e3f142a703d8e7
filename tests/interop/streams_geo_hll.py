#!/usr/bin/env python3
"""Compares streams, geo and HyperLogLog with Redis 8.2, and moves them to and from each peer."""

import argparse
from collections.abc import Callable
from functools import partial

from comparison.pair import Servers
from comparison.search import SHARE_DAMAGED, SUBJECTS, Subject, search
from comparison.sequences import Step
from lib import REDIS, SEVERAL_THREADS, Server, logs_on_failure, redis8, run_checks, valkey9
from newer_types import commands
from newer_types.moving import check_moves
from newer_types.player import NewerTypesPlayer
from traffic import Generator

# Nodes are small so that there are many, and end by count alone so that both servers' agree.
SETTINGS = (
    *("--notify-keyspace-events", "KEAnm"),
    *("--stream-node-max-entries", "4", "--stream-node-max-bytes", "0"),
)
FAMILIES = {
    "streams": (commands.STREAMS, 300),
    "HyperLogLog": (commands.HYPERLOGLOG, 60),
    "geo": (commands.GEO, 150),
}


def steps(templates: list[str], count: int, generator: Generator) -> list[Step]:
    return [Step(0, each) for each in commands.draw(generator, templates, count, SHARE_DAMAGED)]


def compare(mayfly: str, family: str, seed: int, sequences: int) -> None:
    SUBJECTS[family] = Subject(NewerTypesPlayer, partial(steps, *FAMILIES[family]))
    with (
        Server(redis8(), *SETTINGS, "--hz", "500") as first,
        Server(mayfly, *SETTINGS, *SEVERAL_THREADS) as second,
        logs_on_failure(first, second),
    ):
        search(Servers(first, second), family, seed, sequences)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sequences", type=int, default=40, help="for each type")
    parser.add_argument("--only", default="", help="run the checks whose name contains this")
    options = parser.parse_args()
    mayfly, seed = options.mayfly, options.seed

    checks: dict[str, Callable[[], None]] = {
        f"random: {family}": partial(compare, mayfly, family, seed, options.sequences)
        for family in FAMILIES
    }
    peers = {"Redis 7.0": REDIS, "Redis 8.2": redis8(), "Valkey 9.1": valkey9()}
    checks["moving to Mayfly"] = partial(check_moves, mayfly, mayfly, mayfly, seed)
    for name, peer in peers.items():
        checks[f"moving to {name}"] = partial(check_moves, mayfly, peer, mayfly, seed)
        checks[f"moving from {name}"] = partial(check_moves, peer, mayfly, mayfly, seed)
    run_checks({name: check for name, check in checks.items() if options.only in name})


if __name__ == "__main__":
    main()
