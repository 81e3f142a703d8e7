#!/usr/bin/env python3
"""Runs real frameworks, queues and rate limiters, unchanged, against a new Mayfly each."""

import argparse
from functools import partial
from pathlib import Path

from clients import launcher
from lib import Server, logs_on_failure, run_checks, run_program

SCENARIOS = Path(__file__).resolve().parent / "apps"


def run_scenario(mayfly: str, scenario: Path) -> None:
    """A scenario takes a port, and succeeds if the library did its work."""
    command = launcher(scenario)
    with Server(mayfly) as server, logs_on_failure(server):
        run_program(*command, server.port)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--only", default="", help="run the scenarios whose name contains this")
    options = parser.parse_args()
    run_checks(
        {
            scenario.stem.removeprefix("use_"): partial(run_scenario, options.mayfly, scenario)
            for scenario in sorted(SCENARIOS.glob("use_*"))
            if options.only in scenario.name
        }
    )


if __name__ == "__main__":
    main()
