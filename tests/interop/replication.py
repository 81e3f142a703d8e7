#!/usr/bin/env python3
"""Replicates random writes between Mayfly, Redis and Valkey, over a link that breaks."""

import argparse
import itertools
import time
from collections.abc import Callable
from functools import partial

from lib import (
    REDIS,
    SEVERAL_THREADS,
    Keyspace,
    Server,
    differences,
    dump_keyspace,
    expect,
    expect_equal,
    logs_on_failure,
    redis8,
    run_checks,
    run_program,
    valkey9,
    wait_until,
)
from link import Link
from replicas import DISKLESS, is_linked, planned_failover, situations
from replicas.writer import ReplicatedWriter
from traffic.writer import SHORT_LIFE_SECONDS

MEGABYTE = 2**20
BACKLOG = 4 * MEGABYTE
PRIMARY = ("--repl-backlog-size", str(BACKLOG), "--maxmemory-policy", "allkeys-lru")
STRICT = ("--propagation-error-behavior", "panic")
"""Otherwise a replica only logs a command that it cannot apply."""

Recipe = tuple[str, ...]
"""A server's binary and flags."""


def expect_same(expected: Keyspace, server: Server, when: str) -> None:
    found = differences(expected, dump_keyspace(server.port))
    expect(not found, "\n  ".join([f"the keys differ {when}:", *found]))


def settled_keyspace(server: Server) -> Keyspace:
    time.sleep(SHORT_LIFE_SECONDS)
    return dump_keyspace(server.port)


class Pairing:
    def __init__(self, primary: Server, link: Link, replica: Server, seed: str) -> None:
        self.primary, self.link, self.replica = primary, link, replica
        self.leader, self.follower = primary.client(), replica.client()
        self.writer = ReplicatedWriter(
            primary.client(), seed, REDIS in (primary.binary, replica.binary)
        )
        self.random = self.writer.random

    def statistic(self, name: str) -> int:
        return int(self.leader.info("stats")[name])

    def converge(self, when: str) -> Keyspace:
        """Every stage ends with this, since a later full sync would hide a divergence."""
        self.link.restore()
        mark = self.random.randbytes(8)
        self.leader.call("SET", "mark", mark)
        wait_until(
            lambda: self.follower.pipeline([("GET", "mark")]) == [mark], f"the replica {when}"
        )
        keyspace = settled_keyspace(self.primary)
        expect(len(keyspace) > 20, f"only {len(keyspace)} keys to compare {when}")
        expect_same(keyspace, self.replica, when)
        libraries = [
            {library[1]: library[-1] for library in client.call("FUNCTION", "LIST", "WITHCODE")}
            for client in (self.follower, self.leader)
        ]
        expect_equal(libraries[0], libraries[1], f"the function libraries {when}")
        return keyspace

    def write_until(self, condition: Callable[[], object], what: str) -> None:
        def write_and_look() -> object:
            self.writer.write(20)
            return condition()

        wait_until(write_and_look, what)

    def first_sync(self) -> None:
        self.writer.write(3000)
        self.follower.call("SET", "stale", "from before the sync")
        self.follower.call("REPLICAOF", "127.0.0.1", self.link.port)
        self.write_until(partial(is_linked, self.follower), "the first sync")
        self.converge("after the first sync")
        refusal = self.follower.pipeline([("SET", "key", "value")])[0]
        expect(str(refusal).startswith("READONLY"), f"the replica answered a write with {refusal}")

    def evict(self) -> None:
        before = self.statistic("evicted_keys")
        # The limit is lowered in steps, since some of what is in use does not count against it.
        limits = itertools.count(int(self.leader.info("memory")["used_memory"]), -20_000)

        def squeeze() -> bool:
            self.leader.call("CONFIG", "SET", "maxmemory", max(1, next(limits)))
            return self.statistic("evicted_keys") > before + 20

        self.write_until(squeeze, "evictions")
        self.leader.call("CONFIG", "SET", "maxmemory", 0)
        self.writer.write(500)
        self.converge("after evictions")

    def break_stream(self) -> None:
        full, partial_ok = self.statistic("sync_full"), self.statistic("sync_partial_ok")
        self.link.restore(for_bytes=self.random.randrange(100_000))
        self.write_until(lambda: not self.link.is_up, "the link to break")
        self.writer.write(self.random.randrange(1000))
        self.converge("after a break in the stream")
        expect_equal(self.statistic("sync_full"), full, "full syncs after a short break")
        expect(self.statistic("sync_partial_ok") > partial_ok, "no partial resync was counted")

    def break_transfer(self) -> None:
        self.writer.write(500)
        old = self.converge("before a long break")
        self.link.cut()
        full = self.statistic("sync_full")
        self.writer.write(1000)
        for _ in range(2 * BACKLOG // MEGABYTE):  # Overruns the backlog, and pads the snapshot.
            self.leader.call("SET", "padding", self.random.randbytes(MEGABYTE))
        self.link.restore(for_bytes=self.random.randrange(1000, MEGABYTE))
        wait_until(lambda: not self.link.is_up, "the transfer to break")
        wait_until(self.replica.is_ready, "the replica to give up loading")
        expect_same(old, self.replica, "from the old ones after a broken transfer")
        self.link.restore()
        self.write_until(partial(is_linked, self.follower), "the second transfer")
        self.converge("after a full resync")
        expect(self.statistic("sync_full") >= full + 2, "no second full sync was counted")


def check_pairing(leading: Recipe, following: Recipe, seed: str, rounds: int) -> None:
    with (
        Server(*leading, *PRIMARY) as primary,
        Server(*following) as replica,
        Link(primary.port) as link,
    ):
        pairing = Pairing(primary, link, replica, seed)
        with logs_on_failure(primary, replica):
            pairing.first_sync()
            for _ in range(rounds):
                pairing.break_stream()
                pairing.evict()
                pairing.break_stream()
                pairing.break_transfer()


def check_backup(mayfly: str, seed: str) -> None:
    with Server(mayfly) as server, server.client() as client:
        ReplicatedWriter(client, seed, is_for_redis_7=True).write(3000)
        keyspace = settled_keyspace(server)
        backup = server.scratch / "backup"
        backup.mkdir()
        run_program("redis-cli", "-p", server.port, "--rdb", backup / "dump.rdb")
        run_program("redis-check-rdb", backup / "dump.rdb")
        for binary in (REDIS, mayfly):
            with Server(binary, folder=backup) as restored:
                expect_same(keyspace, restored, f"once {binary} has loaded the backup")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--rounds", type=int, default=1, help="of breaks, for each pairing")
    parser.add_argument("--only", default="", help="run the checks whose name contains this")
    options = parser.parse_args()
    mayfly = (options.mayfly, *SEVERAL_THREADS)
    pairings: dict[str, tuple[Recipe, Recipe]] = {
        "Mayfly to Mayfly": (mayfly, mayfly),
        "Redis 7.0 to Mayfly, by disk": ((REDIS, "--repl-diskless-sync", "no"), mayfly),
        "Redis 8.2 to Mayfly": ((redis8(), *DISKLESS), mayfly),
        "Valkey 9.1 to Mayfly": ((valkey9(), *DISKLESS), mayfly),
        "Mayfly to Redis 7.0, diskless": (
            mayfly,
            (REDIS, *STRICT, "--repl-diskless-load", "swapdb"),
        ),
        "Mayfly to Redis 8.2": (mayfly, (redis8(), *STRICT)),
        "Mayfly to Valkey 9.1": (mayfly, (valkey9(), *STRICT)),
    }
    checks: dict[str, Callable[[], None]] = {
        name: partial(check_pairing, *recipes, f"{options.seed} {name}", options.rounds)
        for name, recipes in pairings.items()
    }
    checks["redis-cli --rdb"] = partial(check_backup, options.mayfly, options.seed)
    checks |= situations.checks(options.mayfly) | planned_failover.checks(options.mayfly)
    run_checks({name: check for name, check in checks.items() if options.only in name})


if __name__ == "__main__":
    main()
