"""Sections that measure throughput, CPU time and latency."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from statistics import median

from lib import Server

from .rig import GET, MILLION, SET, Rig, Run, print_row, row, speed_rows


@contextlib.contextmanager
def _filled(rig: Rig, *flags: str, ours: Sequence[str] = ()) -> Iterator[tuple[list[Server], int]]:
    keys = rig.scaled(MILLION)
    with rig.servers(*flags, ours=ours) as servers:
        for server in servers:
            rig.fill(server, SET, keys)
        yield servers, keys


def _seconds_locked(mayfly: Server) -> float:
    with mayfly.client() as client:
        return int(client.info("stats")["lock_held_usec"]) / 1e6


def strings(rig: Rig) -> None:
    """SET and GET at random among a million keys."""
    with _filled(rig) as (servers, keys):
        for pipeline in (1, 16, 64):
            for command in (SET, GET):
                title = f"{command[:3]}, pipeline {pipeline}"
                before = _seconds_locked(servers[-1])
                *_, ours = rig.race(title, servers, command, title, keys=keys, pipeline=pipeline)
                share = (_seconds_locked(servers[-1]) - before) / sum(r.cpu_seconds for r in ours)
                print_row(f"{title}: lock held, % of CPU time", "-", "-", f"{share * 100:.0f}", "-")


class _AtItsDefaults(Server):
    def command_line(self) -> list[str]:
        place = ["--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(self.folder)]
        return [self.binary, *place]


def defaults(rig: Rig) -> None:
    """Every server at its own defaults, so Mayfly writes an AOF and the others do not."""
    keys = rig.scaled(MILLION)
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(_AtItsDefaults(binary)) for binary in rig.binaries()]
        for server in servers:
            rig.fill(server, SET, keys)
        rig.race("SET, pipeline 1", servers, SET, keys=keys)
        headline = "SET, pipeline 16, each at its defaults"
        rig.race("SET, pipeline 16", servers, SET, headline, keys=keys, pipeline=16)


def collections(rig: Rig) -> None:
    """10,000 collections of up to 100 members, at pipeline 16."""
    keys = rig.scaled(10_000)
    with rig.servers() as servers:
        for command in (
            "HSET hash:{key} field:{member} {value}",
            "SADD set:{key} member:{member}",
            "ZADD zset:{key} {member} member:{member}",
        ):
            for server in servers:
                rig.fill(server, command, keys, passes=100)
            rig.race(command[:4], servers, command, keys=keys, pipeline=16)

        def each_list_100_times(server: Server, command: str) -> Run:
            # Counted and not timed, so that no pop meets an empty list.
            return rig.fill(server, command, keys, passes=100, clients=50, pipeline=16)

        def push_read_pop(server: Server) -> list[Run]:
            return [
                each_list_100_times(server, "LPUSH list:{key} {value}"),
                rig.load(server, "LRANGE list:{key} 0 99", keys=keys, pipeline=16),
                each_list_100_times(server, "LPOP list:{key}"),
            ]

        rounds = rig.interleave(servers, push_read_pop)
        for place, title in enumerate(("LPUSH", "LRANGE of 100", "LPOP")):
            speed_rows(title, [[runs[place] for runs in side] for side in rounds])


def values(rig: Rig) -> None:
    """Larger values, 256 MB of each size."""
    for title, size, pipeline in (("256 B", 256, 16), ("4 KB", 4096, 16), ("1 MB", 2**20, 1)):
        keys = rig.scaled(2**28 // size)
        with rig.servers() as servers:
            growth = [
                [rig.growth_a_key(s, SET, keys, size=size, pipeline=pipeline)] for s in servers
            ]
            row(f"{title}: bytes a key", growth)
            for command in (SET, GET):
                name = f"{title} {command[:3]}, pipeline {pipeline}"
                rig.race(name, servers, command, keys=keys, size=size, pipeline=pipeline)


def latency(rig: Rig) -> None:
    """Every server at half the rate that Redis can reach, timed from when each request was due."""
    with _filled(rig) as (servers, keys):
        rate = int(rig.load(servers[0], SET, keys=keys).rate / 2)

        def measure(command: str) -> None:
            plan = {"keys": keys, "rate": rate, "seconds": rig.seconds * 2}
            runs = rig.interleave(servers, lambda server: rig.load(server, command, **plan))
            title = f"{command[:3]} at {rate:,} a second"
            row(f"{title}: p99, µs", [[run.p99 for run in side] for side in runs])
            row(f"{title}: p99.9, µs", [[run.p999 for run in side] for side in runs])

        measure(SET)
        measure(GET)


def scale(rig: Rig) -> None:
    """From one million keys to ten million, at pipeline 16."""
    rates: dict[str, list[list[float]]] = {SET: [], GET: []}
    for millions in (1, 10):
        keys = rig.scaled(millions * MILLION)
        with rig.servers() as servers:
            growth = [[rig.growth_a_key(server, SET, keys)] for server in servers]
            row(f"{millions}M keys: bytes a key", growth)
            for command, found in rates.items():
                title = f"{millions}M keys, {command[:3]}"
                runs = rig.race(title, servers, command, keys=keys, pipeline=16)
                found.append([median(run.rate for run in side) for side in runs])
    for command, (few, many) in rates.items():
        kept = [[100 * after / before] for before, after in zip(few, many, strict=True)]
        row(f"{command[:3]}: % of throughput kept at 10M keys", kept, more_is_better=True)


def contention(rig: Rig) -> None:
    """One hot key, and four pool threads for each core, at pipeline 16."""
    with rig.servers() as servers:
        rig.race("INCR of one key", servers, "INCR hot", pipeline=16)
    threads = 4 * len(os.sched_getaffinity(0))
    with _filled(rig, ours=("--threads", str(threads))) as (servers, keys):
        rig.race(f"{threads} threads, SET", servers, SET, keys=keys, pipeline=16)
        rig.race(f"{threads} threads, INCR of one key", servers, "INCR hot", pipeline=16)


def aof(rig: Rig) -> None:
    """SET with the AOF on, and its automatic rewriting off."""
    on = ("--appendonly", "yes", "--auto-aof-rewrite-percentage", "0")
    with _filled(rig, ours=on) as (servers, keys):
        rig.race("Only Mayfly has it on, pipeline 16", servers, SET, keys=keys, pipeline=16)
    with _filled(rig, *on) as (servers, keys):
        rig.race("All everysec, pipeline 16", servers, SET, keys=keys, pipeline=16)
        for server in servers:
            with server.client() as client:
                client.call("CONFIG", "SET", "appendfsync", "always")
        rig.race("All always, pipeline 1", servers, SET, keys=keys)


def expiry(rig: Rig) -> None:
    """SET with a TTL, at pipeline 16. Lifetimes vary, so deadlines do not arrive in order."""
    command, keys = SET + " EX {ttl}", rig.scaled(MILLION)
    with rig.servers() as servers, Server(rig.mayfly, "--expiry-mode", "ordered") as ordered:
        sides = [*servers, ordered]
        for server in sides:
            rig.fill(server, command, keys)
        runs = rig.take_turns(sides, command, keys=keys, pipeline=16)
    speed_rows("Sampled", runs[:3])
    speed_rows("Ordered", [*runs[:2], runs[3]])
