#!/usr/bin/env python3
"""Hash fields with a TTL, beside Redis 8.2 and Valkey 9.1: replies, events and replication."""

import argparse
import contextlib
import random
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from comparison.pair import Pair, Servers, leaves, same, show
from lib import (
    REDIS,
    CheckFailed,
    Client,
    Frame,
    Server,
    expect,
    expect_equal,
    logs_on_failure,
    redis8,
    run_checks,
    valkey9,
    wait_until,
)

# A word in angle brackets stands for something random: see `Writer.fill_in`.
TIMELESS_WRITES = [
    *["HSET <key> <field> <value> <field> <value>"] * 4,
    "HSETNX <key> <field> <value>",
    "HDEL <key> <field>",
    "HINCRBY <key> <field> 2",
    "HINCRBYFLOAT <key> <field> 0.5",
    "HGETDEL <key> <fields>",
    "HGETEX <key> <persist> <fields>",
    "HPERSIST <key> <fields>",
    "HSETEX <key> <exists> <keep> <pairs>",
    "COPY <key> <key> REPLACE",
]
WRITES = [
    *TIMELESS_WRITES,
    *["HEXPIREAT <key> <seconds> <condition> <fields>"] * 2,
    *["HPEXPIREAT <key> <millis> <condition> <fields>"] * 2,
    "HGETEX <key> EXAT <seconds> <fields>",
    "HGETEX <key> PXAT <millis> <fields>",
    "HSETEX <key> <exists> EXAT <seconds> <pairs>",
    "HSETEX <key> PXAT <millis> <exists> <pairs>",
]
READS = [
    "HEXPIRETIME <key> <fields>",
    "HPEXPIRETIME <key> <fields>",
    "HLEN <key>",
    "HMGET <key> <field> <field>",
]
# What these leave depends on the clock, so only a replica can be expected to agree.
TIMED_WRITES = [
    "HEXPIRE <key> 5000 <condition> <fields>",
    *["HPEXPIRE <key> <soon> <condition> <fields>"] * 3,
    "HGETEX <key> PX <soon> <fields>",
    *["HSETEX <key> <exists> PX <soon> <pairs>"] * 2,
]
# No field may die here. Valkey logs writes that name dead fields as if those were alive, so that
# even its own replicas come to differ.
VALKEY_WRITES = [
    "HGETEX <key> EX 5000 <fields>",
    "HSETEX <key> NX EX 5000 <pairs>",
    "HSETEX <key> XX <exists> <keep> <pairs>",
    "HSETEX <key> EX 1 EX 5000 <pairs>",
    "HEXPIRE <key> 4000 XX LT <fields>",
    "HPEXPIREAT <key> 9000000000000000000 <fields>",
]
STRAY_WORDS = ["FIELDS", "0", "1", "-1", "x", "EX", "PERSIST", "KEEPTTL", "FNX", "99999999999999"]
LONGEST_SHORT_TTL_MS = 30
FAR_SECONDS = 4_000_000_000


class Writer:
    """Seeded random commands on a few small and large hashes."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def commands(self, templates: list[str], count: int) -> Iterator[list[str]]:
        for _ in range(count):
            template = self.random.choice(templates).split()
            yield [word for part in template for word in self.fill_in(part).split()]

    def fill_in(self, word: str) -> str:
        pick, count = self.random.choice, self.random.randint(1, 4)
        match word:
            case "<key>":
                return f"h{self.random.randrange(4)}"
            case "<field>":
                return f"f{self.random.randrange(8)}"
            case "<value>":  # The long one makes the hash large.
                return "v" * 5000 if self.random.random() < 0.01 else pick(["1", "2", "text"])
            case "<fields>" | "<pairs>":
                names = [f"f{number}" for number in self.random.sample(range(8), count)]
                if word == "<pairs>":
                    names = [f"{name} {self.fill_in('<value>')}" for name in names]
                return f"FIELDS {count} {' '.join(names)}"
            case "<seconds>":
                return str(pick([1, *range(FAR_SECONDS, FAR_SECONDS + 5)]))
            case "<millis>":
                return str(pick([1, *range(FAR_SECONDS * 1000, (FAR_SECONDS + 4) * 1000, 400)]))
            case "<soon>":
                return str(self.random.randint(1, LONGEST_SHORT_TTL_MS))
            case "<condition>":
                return pick(["", "", "NX", "XX", "gt", "LT"])
            case "<exists>":
                return pick(["", "", "FNX", "fxx"])
            case "<keep>":
                return pick(["", "KEEPTTL"])
            case "<persist>":
                return pick(["", "PERSIST"])
        return word

    def damaged(self, command: list[str]) -> list[str]:
        """The command with one word after its key dropped, replaced or added."""
        at = self.random.randrange(2, len(command) + 1)
        stray = self.random.choices(STRAY_WORDS, k=self.random.randint(0, 1))
        return [*command[:at], *stray, *command[at + self.random.randint(0, 1) :]]


def hashes(client: Client, with_deadlines: bool = True) -> dict[bytes, Any]:
    """Each hash's fields, with their values and deadlines."""
    found = {}
    for key in client.call("KEYS", "h*"):
        flat = client.call("HGETALL", key)
        fields = sorted(zip(flat[::2], flat[1::2], strict=True))
        names = [name for name, _ in fields]
        question = ("HPEXPIRETIME", key, "FIELDS", len(names), *names)
        found[key] = fields, client.call(*question) if with_deadlines and names else None
    return found


def events(frames: list[Frame]) -> list[list[bytes | None]]:
    return [leaves(frame)[2:] for frame in frames]


def compare_random_commands(servers: Servers, seed: int, protocol: int) -> None:
    pair, listeners, writer = Pair(servers, protocol), Pair(servers), Writer(seed)
    listeners.run("PSUBSCRIBE", "__keyevent*")
    for command in writer.commands(WRITES + READS, 6000):
        what = show([word.encode() for word in command])
        same(what, *pair.run(*command))
        same(f"events of {what}", *map(events, listeners.drain()))
    with servers.redis.client() as first, servers.mayfly.client() as second:
        same("the hashes", hashes(first), hashes(second))


def compare_errors(servers: Servers, seed: int) -> None:
    pair, writer, errors = Pair(servers), Writer(seed), 0
    pair.run("SET", "h0", "a string")
    templates = [
        template for template in WRITES + READS if "<fields>" in template or "<pairs>" in template
    ]
    for command in map(writer.damaged, writer.commands(templates, 6000)):
        redis, mayfly = pair.run(*command)
        if "-" in (redis.kind, mayfly.kind):
            same(" ".join(command), redis, mayfly)
            errors += 1
    expect(errors > 3000, f"only {errors} commands were refused")


def compare_relative_times(servers: Servers) -> None:
    pair = Pair(servers)
    for command in [
        "HSET h a 1 b 2 c 3 d 4 e 5",
        "HEXPIRE h 100 FIELDS 1 a",
        "HPEXPIRE h 200900 FIELDS 1 b",
        "HGETEX h EX 300 FIELDS 1 c",
        "HSETEX h PX 400900 FIELDS 1 d 6",
    ]:
        same(command, *pair.run(*command.split()))
    for name, unit_ms in (("HTTL", 1000), ("HPTTL", 1)):
        redis, mayfly = pair.run(name, "h", "FIELDS", 6, *"abcdef")
        slack = 2 * pair.skew_ms / unit_ms + 1
        for theirs, ours in zip(redis.plain(), mayfly.plain(), strict=True):
            expect(abs(theirs - ours) <= (slack if theirs > 0 else 0), f"{name}: {redis}, {mayfly}")


def compare_newer_options(servers: Servers) -> None:
    for protocol in (2, 3):
        pair = Pair(servers, protocol)
        for command in [
            *("FLUSHALL", "HSET h a 1 b 2", "SADD s 1", "ZADD z 1.5 a 2 b"),
            *("HSCAN h 0 NOVALUES", "HSCAN h 0 novalues MATCH b", "HSCAN none 0 NOVALUES"),
            *("SSCAN s 0 NOVALUES", "ZSCAN z 0 NOVALUES", "SCAN 0 NOVALUES"),
            *("ZRANK z a WITHSCORE", "ZREVRANK z a withscore", "ZRANK z c WITHSCORE"),
            *(
                "ZRANK none a WITHSCORE",
                "ZRANK h a WITHSCORE",
                "ZRANK h a x",
                "ZRANK z a WITHSCORE x",
            ),
        ]:
            same(command, *pair.run(*command.split()))


def beside_redis(mayfly: str, check: Callable[[Servers], None]) -> None:
    flags = ("--notify-keyspace-events", "EA")
    with (
        Server(redis8(), *flags) as first,
        Server(mayfly, *flags) as second,
        logs_on_failure(second),
    ):
        check(Servers(first, second))


def check_replication(primary: str, replica: str, templates: list[str], seed: int) -> None:
    with (
        Server(primary, "--repl-diskless-sync-delay", "0") as leader,
        Server(replica, "--replicaof", "127.0.0.1", str(leader.port)) as follower,
        logs_on_failure(leader, follower),
        leader.client() as source,
        follower.client() as copy,
    ):
        wait_until(lambda: copy.info()["master_link_status"] == "up", "the replica to connect")
        writer, with_deadlines = Writer(seed), replica != REDIS

        def agree() -> bool:
            return hashes(source, with_deadlines) == hashes(copy, with_deadlines)

        for _ in range(20):
            for _ in range(10):
                source.pipeline(writer.commands(templates, 15))
                time.sleep(0.003)
            time.sleep(LONGEST_SHORT_TTL_MS / 1000)
            # A primary may show dead fields until its next sweep.
            with contextlib.suppress(CheckFailed):
                wait_until(agree, "the replica", seconds=10)
            expect_equal(
                hashes(copy, with_deadlines), hashes(source, with_deadlines), "the replica"
            )
        expect_equal(source.info()["sync_full"], "1", "full syncs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    mayfly, seed, timed = options.mayfly, options.seed, WRITES + TIMED_WRITES
    paired: dict[str, Callable[[Servers], None]] = {
        "replies and events, RESP2": partial(compare_random_commands, seed=seed, protocol=2),
        "replies and events, RESP3": partial(compare_random_commands, seed=seed + 1, protocol=3),
        "errors": partial(compare_errors, seed=seed),
        "relative times": compare_relative_times,
        "NOVALUES and WITHSCORE": compare_newer_options,
    }
    checks = {name: partial(beside_redis, mayfly, check) for name, check in paired.items()}
    # A Redis replica ignores an HPERSIST that reaches it after the deadline, whoever sent it.
    without_persist = [template for template in timed if "persist" not in template.lower()]
    for name, (primary, replica, templates) in {
        "Mayfly follows Mayfly": (mayfly, mayfly, timed),
        "Mayfly follows Redis 8.2": (redis8(), mayfly, timed),
        "Mayfly follows Valkey 9.1": (valkey9(), mayfly, WRITES + VALKEY_WRITES),
        "Redis 8.2 follows Mayfly": (mayfly, redis8(), without_persist),
        "Valkey 9.1 follows Mayfly": (mayfly, valkey9(), timed),
        "Redis 7.0 follows Mayfly while no field has a TTL": (mayfly, REDIS, TIMELESS_WRITES),
    }.items():
        checks[name] = partial(check_replication, primary, replica, templates, seed)
    run_checks(checks)


if __name__ == "__main__":
    main()
