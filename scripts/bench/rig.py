"""Runs the load generator against two servers in turn, and prints the rows."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeVar

from lib import REDIS, Server, expect_equal, run_program, usage

MILLION = 1_000_000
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


def row(measure: str, figures: Sequence[Sequence[float]]) -> None:
    """Prints each side's median, and the median of the ratios within a round."""
    first, second = (f"{m:,.{0 if m >= 100 else 2}f}" for m in map(median, figures))
    ratios = [b / a for a, b in zip(*figures, strict=True) if a]
    ratio = f"{median(ratios):.2f}" if ratios else "-"
    print_row(measure, first, second, ratio)


def print_row(measure: str, first: str, second: str, ratio: str) -> None:
    print(f"| {measure:62} | {first:>9} | {second:>9} | {ratio:>5} |", flush=True)


@dataclass
class Rig:
    mayfly: str
    generator: str
    rounds: int
    seconds: float
    scale: float

    def scaled(self, amount: int) -> int:
        return max(1, int(amount * self.scale))

    @contextlib.contextmanager
    def servers(self, *flags: str, ours: Sequence[str] = ()) -> Iterator[list[Server]]:
        """Redis and Mayfly, both with `flags`, and Mayfly with `ours` too."""
        with Server(REDIS, *flags) as redis, Server(self.mayfly, *flags, *ours) as mayfly:
            yield [redis, mayfly]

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
        """Fills an empty server, and returns the resident bytes that each key added."""
        before = usage.resident_bytes(server.pid)
        self.fill(server, command, keys, **plan)
        with server.client() as client:
            expect_equal(client.call("DBSIZE"), keys, "keys written")
        return (usage.resident_bytes(server.pid) - before) / keys

    def interleave(
        self, subjects: Sequence[Subject], measure: Callable[[Subject], Figure]
    ) -> list[list[Figure]]:
        """Each subject's figures. Who goes first alternates, so that drift favours neither."""
        figures: list[list[Figure]] = [[] for _ in subjects]
        for number in range(self.rounds):
            for place in sorted(range(len(subjects)), reverse=number % 2 == 1):
                figures[place].append(measure(subjects[place]))
        return figures

    def race(
        self, title: str, servers: Sequence[Server], command: str, **plan: float
    ) -> list[list[Run]]:
        runs = self.interleave(servers, lambda server: self.load(server, command, **plan))
        speed_rows(title, runs)
        return runs


def speed_rows(title: str, runs: list[list[Run]]) -> None:
    row(f"{title}: requests a second", [[run.rate for run in side] for side in runs])
    cpu = [[run.cpu_seconds / run.requests * 1e6 for run in side] for side in runs]
    row(f"{title}: CPU µs a request", cpu)
