"""Single situations in which what a real peer does matters."""

from collections.abc import Callable
from functools import partial

from lib import (
    REDIS,
    Server,
    expect,
    expect_equal,
    logs_on_failure,
    redis8,
    run_program,
    valkey9,
    wait_until,
)

from . import DISKLESS, follow, is_linked, syncs, wait_for_link

LIBRARY = "#!lua name=answers\nredis.register_function('answer', function() return 42 end)"


def check_slow_load(mayfly: str) -> None:
    """Redis sends bare newlines while it loads, here for longer than the timeout."""
    slow = ("--key-load-delay", "2000", "--loading-process-events-interval-bytes", "1024")
    with Server(mayfly, "--repl-timeout", "2") as primary, Server(REDIS, *slow) as replica:
        primary.client().pipeline(("SET", key, f"value {key}") for key in range(2300))
        follow(replica, primary)
        expect_equal(syncs(primary), (1, 0), "full and partial syncs")


def check_too_old(mayfly: str) -> None:
    with Server(mayfly) as primary, Server(REDIS) as replica, logs_on_failure(primary, replica):
        leader, follower = primary.client(), replica.client()
        leader.call("HSETEX", "hash", "EX", 1000, "FIELDS", 1, "field", "value")
        follower.call("REPLICAOF", "127.0.0.1", primary.port)
        wait_until(
            lambda: all("need Redis 7.4" in server.log() for server in (primary, replica)),
            "the reason to be in both logs",
        )
        expect(syncs(primary)[0] <= 2, "it is sent the snapshot again and again")
        leader.call("HPERSIST", "hash", "FIELDS", 1, "field")
        wait_until(partial(is_linked, follower), "the link, once no field has a TTL")
        leader.call("HEXPIRE", "hash", 1000, "FIELDS", 1, "field")
        wait_until(lambda: "misses writes if it is too old" in primary.log(), "a warning")


def check_waitaof(leading: tuple[str, ...], following: tuple[str, ...]) -> None:
    with (
        Server(*leading, "--appendonly", "yes") as primary,
        Server(*following, "--appendonly", "yes", "--appendfsync", "no") as replica,
        logs_on_failure(primary, replica),
    ):
        follow(replica, primary)
        leader, follower = primary.client(), replica.client()
        pending = ("aof_rewrite_in_progress", "aof_rewrite_scheduled")
        wait_until(
            lambda: all(follower.info("persistence")[name] == "0" for name in pending),
            "the replica's AOF to open",
        )
        leader.call("SET", "key", "value")
        expect_equal(leader.call("WAIT", 1, 0), 1, "WAIT")
        expect_equal(leader.call("WAITAOF", 0, 1, 200)[1], 0, "replicas that have synced")
        follower.call("CONFIG", "SET", "appendfsync", "everysec")
        expect_equal(leader.call("WAITAOF", 1, 1, 0), [1, 1], "WAITAOF")


def check_restart_as_primary(mayfly: str, peer: str) -> None:
    with Server(mayfly, "--appendonly", "yes") as primary, Server(peer) as replica:
        follow(replica, primary)
        primary.client().call("INCR", "count")
        primary.stop()
        primary.start()
        leader = primary.client()
        leader.call("INCR", "count")
        expect_equal(leader.call("WAIT", 1, 0), 1, "WAIT")
        expect_equal(replica.client().call("GET", "count"), b"2", "the replica's count")
        expect_equal(syncs(primary), (0, 1), "full and partial syncs")


def check_restart_as_replica(mayfly: str, peer: str) -> None:
    with Server(peer, *DISKLESS) as primary, primary.client() as leader:
        following = ("--appendonly", "yes", "--replicaof", "127.0.0.1", str(primary.port))
        with Server(mayfly, *following) as replica:
            wait_for_link(replica, primary)
            leader.pipeline([("SELECT", 5), ("INCR", "count"), ("WAIT", 1, 0)])
            replica.stop()
            leader.call("INCR", "count")
            replica.start()
            expect_equal(leader.call("WAIT", 1, 0), 1, "WAIT")
            replies = replica.client().pipeline([("SELECT", 5), ("GET", "count")])
            expect_equal(replies[1], b"2", "the replica's count")
            expect_equal(syncs(primary), (1, 1), "full and partial syncs")


def check_functions_backup(mayfly: str) -> None:
    with Server(mayfly) as server:
        server.client().pipeline([("SET", "key", "value"), ("FUNCTION", "LOAD", LIBRARY)])
        backup = server.scratch / "backup"
        backup.mkdir()
        run_program("redis-cli", "-p", server.port, "--functions-rdb", backup / "dump.rdb")
        with Server(REDIS, folder=backup) as restored:
            replies = restored.client().pipeline([("FCALL", "answer", 0), ("DBSIZE",)])
            expect_equal(replies, [42, 0], "the function's result and the number of keys")


def checks(mayfly: str) -> dict[str, Callable[[], None]]:
    return {
        "a Redis replica that loads slowly": partial(check_slow_load, mayfly),
        "a Redis replica that is too old": partial(check_too_old, mayfly),
        "WAITAOF on Mayfly": partial(check_waitaof, (mayfly,), (redis8(),)),
        "WAITAOF on Valkey": partial(check_waitaof, (valkey9(), *DISKLESS), (mayfly,)),
        "a restart as Redis's primary": partial(check_restart_as_primary, mayfly, redis8()),
        "a restart as Valkey's replica": partial(check_restart_as_replica, mayfly, valkey9()),
        "redis-cli --functions-rdb": partial(check_functions_backup, mayfly),
    }
