"""Runs the load generator against each server in turn, and prints the rows."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeVar

from lib import Server, expect_equal, redis8, run_program, usage, valkey9

from .chart import Headline

MILLION = 1_000_000
TURN_SECONDS = 0.2
SET = "SET key:{key} {value}"
GET = "GET key:{key}"

Subject = TypeVar("Subject")
Figure = TypeVar("Figure")


class Run(NamedTuple):
    requests: int
    seconds: float
    cpu_seconds: float
    p99: float
    """Microseconds, like the two below."""
    p999: float
    worst: float

    @property
    def rate(self) -> float:
        return self.requests / self.seconds


HEADLINES: list[Headline] = []
"""The rows printed so far that belong in the chart."""


def row(
    measure: str,
    figures: Sequence[Sequence[float]],
    more_is_better: bool = False,
    headline: str = "",
) -> None:
    """Prints each server's median, and the median within a round of ours over the better peer's.

    `figures` has Redis's, Valkey's and Mayfly's, round by round. A ratio that loses is in bold.
    """
    best = max if more_is_better else min
    ratios = [ours / best(peers) for *peers, ours in zip(*figures, strict=True) if best(peers)]
    medians = [f"{m:,.{0 if m >= 100 else 2}f}" for m in map(median, figures)]
    if not ratios:
        print_row(measure, *medians, "-")
        return
    ratio = median(ratios)
    loses = ratio < 1 if more_is_better else ratio > 1
    print_row(measure, *medians, f"**{ratio:.2f}**" if loses else f"{ratio:.2f}")
    if headline:
        HEADLINES.append(Headline(headline, ratio, more_is_better))


def print_row(measure: str, *cells: str) -> None:
    print(f"| {measure:62} | {' | '.join(f'{cell:>10}' for cell in cells)} |", flush=True)


@dataclass
class Rig:
    mayfly: str
    generator: str
    rounds: int
    seconds: float
    scale: float

    def scaled(self, amount: int) -> int:
        return max(1, int(amount * self.scale))

    def binaries(self) -> list[str]:
        return [redis8(), valkey9(), self.mayfly]

    @contextlib.contextmanager
    def servers(self, *flags: str, ours: Sequence[str] = ()) -> Iterator[list[Server]]:
        """Redis, Valkey and Mayfly, all with `flags`, and Mayfly with `ours` too."""
        with (
            Server(redis8(), *flags) as redis,
            Server(valkey9(), *flags) as valkey,
            Server(self.mayfly, *flags, *ours) as mayfly,
        ):
            yield [redis, valkey, mayfly]

    def load(self, server: Server, command: str, **plan: float) -> Run:
        """One run of the generator; load/main.rs explains `plan`."""
        plan = {"port": server.port, "seconds": self.seconds, **plan}
        settings = (f"{name}={value}".lower() for name, value in plan.items())
        before = usage.cpu_seconds(server.pid)
        result = json.loads(run_program(self.generator, *settings, "--", *command.split()))
        expect_equal(result.pop("nulls"), 0, f"replies to {command} that found nothing")
        return Run(cpu_seconds=usage.cpu_seconds(server.pid) - before, **result)

    def fill(self, server: Server, command: str, keys: int, **plan: float) -> Run:
        """Sends the command once for each key, over few connections to keep their buffers small."""
        plan = {"passes": 1, "clients": 4, "pipeline": 64, **plan}
        return self.load(server, command, keys=keys, **plan)

    def growth_a_key(self, server: Server, command: str, keys: int, **plan: float) -> float:
        """Fills an empty server, and returns the resident bytes that each command added."""
        before = usage.resident_bytes(server.pid)
        self.fill(server, command, keys, **plan)
        with server.client() as client:
            expected = keys if "{key}" in command.split()[1] else 1
            expect_equal(client.call("DBSIZE"), expected, "keys written")
        return (usage.resident_bytes(server.pid) - before) / keys

    def interleave(
        self, subjects: Sequence[Subject], measure: Callable[[Subject], Figure], turns: int = 1
    ) -> list[list[Figure]]:
        """Each subject's figures. Who goes first alternates, so that drift favours neither."""
        figures: list[list[Figure]] = [[] for _ in subjects]
        for number in range(self.rounds * turns):
            for place in sorted(range(len(subjects)), reverse=number % 2 == 1):
                figures[place].append(measure(subjects[place]))
        return figures

    def race(
        self, title: str, servers: Sequence[Server], command: str, headline: str = "", **plan: float
    ) -> list[list[Run]]:
        runs = self.take_turns(servers, command, **plan)
        speed_rows(title, runs, headline)
        return runs

    def take_turns(self, servers: Sequence[Server], command: str, **plan: float) -> list[list[Run]]:
        """Cuts each run into short turns, so that a busy spell of the host hits every server."""
        turns = max(1, round(self.seconds / TURN_SECONDS))
        plan = {"seconds": self.seconds / turns, **plan}
        return self.interleave(servers, lambda server: self.load(server, command, **plan), turns)


def speed_rows(title: str, runs: list[list[Run]], headline: str = "") -> None:
    rates = [[run.rate for run in side] for side in runs]
    row(f"{title}: requests a second", rates, more_is_better=True, headline=headline)
    cpu = [[run.cpu_seconds / run.requests * 1e6 for run in side] for side in runs]
    row(f"{title}: CPU µs a request", cpu)
