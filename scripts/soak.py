#!/usr/bin/env python3
"""Keeps a primary and a replica under a modest mixed load, and fails if anything keeps growing."""

import argparse
import contextlib
import time
from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from statistics import median
from typing import NamedTuple

from lib import (
    SEVERAL_THREADS,
    Argument,
    Client,
    ReplyError,
    Server,
    differences,
    dump_keyspace,
    encode,
    expect,
    expect_equal,
    run_checks,
    usage,
)

MEGABYTE = 2**20
SAMPLES = 240
LONGEST_LIFE_MS = 2000
DURABLE = ("--appendonly", "yes", "--auto-aof-rewrite-min-size", "16mb", "--save", "10 1")
LIMITED = ("--maxmemory", "24mb", "--maxmemory-policy", "allkeys-lru")
EVENTS = ("--notify-keyspace-events", "Exeh")
CONSUME = """
    redis.pcall('xgroup', 'create', KEYS[1], 'workers', '0', 'mkstream')
    local found = redis.call('xreadgroup', 'group', 'workers', 'one', 'streams', KEYS[1], '>')
    for _, entry in ipairs(found and found[1][2] or {}) do
        redis.call('xack', KEYS[1], 'workers', entry[1])
    end"""


def disk_bytes(server: Server) -> int:
    total = 0
    for path in server.folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):  # A snapshot has just replaced it.
            total += path.stat().st_size
    return total


class Gauge(NamedTuple):
    read: Callable[[Server], float]
    level: Callable[[Sequence[float]], float]
    """Reduces a stretch of samples to a figure that passing work does not move."""
    factor: float
    margin: float
    """The last quarter's level may reach the second's times `factor`, plus this."""


GAUGES = {
    "memory, MB": Gauge(lambda s: usage.resident_bytes(s.pid) / MEGABYTE, median, 1.05, 2),
    "descriptors": Gauge(lambda s: usage.descriptors(s.pid), min, 1, 2),
    "threads": Gauge(lambda s: usage.threads(s.pid), min, 1, 0),
    "disk, MB": Gauge(lambda s: disk_bytes(s) / MEGABYTE, median, 1.5, 8),
}


def everyday_command(random: Random) -> Sequence[Argument]:
    """Most keys are new, so that anything kept for each key ever seen would show."""
    name, value = random.randrange(10**9), random.randbytes(random.choice((10, 100, 1000, 8000)))
    group, life = random.randrange(100), random.randint(1, LONGEST_LIFE_MS)
    commands: list[Sequence[Argument]] = [
        ("SET", f"lasting:{name}", value),
        ("SET", f"fleeting:{name}", value, "PX", life),
        ("GET", f"lasting:{name}"),
        ("HSET", f"hash:{name}", "field", value),
        ("SADD", f"set:{name}", name, group),
        ("ZADD", f"scores:{group}", name, name % 200),
        ("LPUSH", f"queue:{group}", name),
        ("LTRIM", f"queue:{group}", 0, 50),
        ("PUBLISH", "news", value),
        ("XADD", f"events:{group}", "MAXLEN", "~", 200, "*", "name", name),
        ("EVAL", CONSUME, 1, f"events:{group}"),
        ("EVAL", f"return redis.call('set', KEYS[1], {name})", 1, f"scripted:{name}"),
        ("HSETEX", f"tokens:{group}", "PX", life, "FIELDS", 1, name, group),
    ]
    return random.choice(commands)


def visit_and_vanish(server: Server, random: Random) -> None:
    """A client that hangs up in the middle of something."""
    name = random.randrange(10**9)
    requests = (
        encode(("SUBSCRIBE", "news", name)),
        encode(("PSUBSCRIBE", "__key*", f"{name}*")),
        encode(("BLPOP", f"empty:{name}", 0)),
        encode(("WATCH", name)) + encode(("MULTI",)) + encode(("SET", name, "never")),
        encode(("SET", name, "x" * 50_000))[:-100],
        encode(("LRANGE", "queue:1", 0, -1)) * 50,
        encode(("MONITOR",)),
        encode(("XREAD", "BLOCK", 0, "STREAMS", f"quiet:{name}", "$")),
        encode(("HELLO", 3)) + encode(("CLIENT", "TRACKING", "ON")) + encode(("GET", name)),
    )
    with server.client() as client:
        client.socket.sendall(random.choice(requests))
        time.sleep(0.005)


def work(client: Client, server: Server, random: Random, until: float) -> None:
    while time.monotonic() < until:
        replies = client.pipeline(everyday_command(random) for _ in range(50))
        errors = [reply for reply in replies if isinstance(reply, ReplyError)]
        expect(not errors, f"the server answered {errors[:1]}")
        visit_and_vanish(server, random)


def expect_flat(history: dict[tuple[str, str], list[float]]) -> None:
    grown = []
    quarter = SAMPLES // 4
    print(f"{'':22}{'second quarter':>16}{'last quarter':>16}")
    for (role, name), samples in history.items():
        gauge = GAUGES[name]
        early, late = gauge.level(samples[quarter : 2 * quarter]), gauge.level(samples[-quarter:])
        print(f"{role + ' ' + name:22}{early:16.1f}{late:16.1f}")
        if late > early * gauge.factor + gauge.margin:
            grown.append(f"{role} {name}")
    expect(not grown, f"still growing: {'; '.join(grown)}")


def expect_exercised(client: Client, first_save: int) -> None:
    info = client.info()
    counters = ("total_commands_processed", "total_connections_received")
    for name in (*counters, "expired_keys", "expired_subkeys", "evicted_keys"):
        print(f"{name}: {info[name]}")
        expect(int(info[name]) > 0, f"the run was too short: {name} is 0")
    expect(client.call("LASTSAVE") > first_save, "the run was too short: no snapshot was taken")


def soak(mayfly: str, seconds: float) -> None:
    random = Random(1)
    with (
        Server(mayfly, *DURABLE, *LIMITED, *EVENTS, *SEVERAL_THREADS) as primary,
        Server(mayfly, *DURABLE, "--replicaof", "127.0.0.1", str(primary.port)) as replica,
        primary.client() as client,
    ):
        servers = {"primary": primary, "replica": replica}
        history: dict[tuple[str, str], list[float]] = {(r, g): [] for r in servers for g in GAUGES}
        start, first_save = time.monotonic(), client.call("LASTSAVE")
        for sample in range(1, SAMPLES + 1):
            work(client, primary, random, until=start + seconds * sample / SAMPLES)
            for (role, name), samples in history.items():
                samples.append(GAUGES[name].read(servers[role]))
            if sample % 20 == 0:
                client.call("CLIENT", "KILL", "TYPE", "replica")
                latest = ", ".join(f"{name} {history['primary', name][-1]:.0f}" for name in GAUGES)
                print(f"{time.monotonic() - start:5.0f} s: {latest}", flush=True)
        expect_exercised(client, first_save)
        expect_flat(history)
        time.sleep(LONGEST_LIFE_MS / 1000)
        client.call("SET", "last", "write")
        expect_equal(client.call("WAIT", 1, 30_000), 1, "replicas that have caught up")
        found = differences(dump_keyspace(primary.port), dump_keyspace(replica.port))
        expect(not found, "\n".join(["the replica differs:", *found]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--minutes", type=float, default=20, help="how long to run (20)")
    options = parser.parse_args()
    run_checks({"soak": partial(soak, options.mayfly, options.minutes * 60)})


if __name__ == "__main__":
    main()
