#!/usr/bin/env python3
"""Sends seeded random commands to Mayfly and to redis-server, and compares what they do."""

import argparse
import os
from collections.abc import Callable
from functools import partial

from comparison import table
from comparison.dialogues import DIALOGUES, NEWER_DIALOGUES, check_dialogue
from comparison.pair import Servers
from comparison.search import SUBJECTS, search
from lib import REDIS, SEVERAL_THREADS, Server, logs_on_failure, run_checks

ALL_EVENTS = ("--notify-keyspace-events", "KEAnm")


def on_new_servers(mayfly: str, check: Callable[[Servers], None]) -> None:
    # Redis notices a blocking command's timeout only `hz` times a second.
    with (
        Server(REDIS, *ALL_EVENTS, "--hz", "500") as first,
        Server(mayfly, *ALL_EVENTS, *SEVERAL_THREADS) as second,
        logs_on_failure(first, second),
    ):
        check(Servers(first, second))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sequences", type=int, default=40, help="for each family of commands")
    parser.add_argument("--only", default="", help="run the checks whose name contains this")
    options = parser.parse_args()
    os.environ["LC_ALL"] = "C"  # Redis's SORT ALPHA follows the locale.

    mayfly, seed = options.mayfly, options.seed
    checks: dict[str, Callable[[], None]] = {
        "table: every command is compared or exempt": partial(table.check_coverage, mayfly),
        "table: flags, categories and key specifications": partial(table.check_rows, mayfly),
        "table: COMMAND GETKEYSANDFLAGS": partial(table.check_keys_and_flags, mayfly, seed),
    }
    for name in SUBJECTS:
        run = partial(search, name=name, seed=seed, sequences=options.sequences)
        checks[f"random: {name}"] = partial(on_new_servers, mayfly, run)
    for title in DIALOGUES | NEWER_DIALOGUES:
        checks[f"dialogue: {title}"] = partial(check_dialogue, mayfly, title)
    run_checks({name: check for name, check in checks.items() if options.only in name})


if __name__ == "__main__":
    main()
