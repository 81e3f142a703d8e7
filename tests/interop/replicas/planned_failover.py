"""FAILOVER between Mayfly and each peer, there and back, under writers."""

import threading
from collections.abc import Callable
from functools import partial

from lib import (
    REDIS,
    SEVERAL_THREADS,
    ReplyError,
    Server,
    expect,
    expect_equal,
    logs_on_failure,
    redis8,
    valkey9,
    wait_until,
)

from . import DISKLESS, follow, syncs, wait_for_link

WRITERS = 3
FAILOVERS = 4


class Writer(threading.Thread):
    """Counts up in a key of its own, on whichever server takes writes."""

    def __init__(self, key: str, servers: tuple[Server, Server]) -> None:
        super().__init__(daemon=True)
        self.key, self._servers = key, servers
        self.acknowledged = 0
        self.failure = ""
        self.should_stop = False

    def run(self) -> None:
        current, other = (server.client() for server in self._servers)
        while not (self.should_stop or self.failure):
            [reply] = current.pipeline([("INCR", self.key)])
            if isinstance(reply, ReplyError) and str(reply).startswith("READONLY"):
                current, other = other, current
            elif reply == self.acknowledged + 1:
                self.acknowledged += 1
            else:
                self.failure = f"after {self.acknowledged}, INCR gave {reply}"


def wait_for_writes(writers: list[Writer]) -> None:
    before = [writer.acknowledged for writer in writers]

    def have_written() -> bool:
        for writer in writers:
            expect(not writer.failure, writer.failure)
        return all(it.acknowledged > count + 100 for it, count in zip(writers, before, strict=True))

    wait_until(have_written, "writes to be acknowledged")


def hand_over(old: Server, new: Server, names_target: bool) -> None:
    with old.client() as client:
        client.call("FAILOVER", *(("TO", "127.0.0.1", new.port) if names_target else ()))
        wait_until(
            lambda: client.info("replication")["master_failover_state"] == "no-failover",
            "the failover to end",
        )
        expect_equal(client.call("ROLE")[0], b"slave", "the old primary's role")
    wait_for_link(old, new)


def check(mayfly: str, peer: tuple[str, ...]) -> None:
    with (
        Server(*peer) as first,
        Server(mayfly, *SEVERAL_THREADS, "--appendonly", "yes") as second,
        logs_on_failure(first, second),
    ):
        follow(second, first)
        writers = [Writer(f"count:{number}", (first, second)) for number in range(WRITERS)]
        for writer in writers:
            writer.start()
        old, new = first, second
        try:
            for number in range(FAILOVERS):
                wait_for_writes(writers)
                hand_over(old, new, names_target=number < FAILOVERS // 2)
                old, new = new, old
            wait_for_writes(writers)
        finally:
            for writer in writers:
                writer.should_stop = True
        for writer in writers:
            writer.join()
        with old.client() as primary, new.client() as replica:
            primary.call("SET", "done", 1)
            expect_equal(primary.call("WAIT", 1, 0), 1, "WAIT")
            counts = [int(replica.call("GET", writer.key)) for writer in writers]
        expect_equal(counts, [writer.acknowledged for writer in writers], "the replica's counts")
        expect_equal(syncs(first)[0] + syncs(second)[0], 1, "full syncs")


def checks(mayfly: str) -> dict[str, Callable[[], None]]:
    peers = {
        "Mayfly": (mayfly, *SEVERAL_THREADS),
        "Redis 7.0": (REDIS, *DISKLESS),
        "Redis 8.2": (redis8(), *DISKLESS),
        "Valkey 9.1": (valkey9(), *DISKLESS),
    }
    return {f"FAILOVER with {name}": partial(check, mayfly, peer) for name, peer in peers.items()}
