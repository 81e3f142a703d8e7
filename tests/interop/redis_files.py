"""Checks that Mayfly and Redis read each other's snapshots, logs and DUMP payloads.

Usage: redis_files.py MAYFLY [SAMPLES]

SAMPLES is a folder of RDB files, with the contents of each as JSON in the form of HDT3213/rdb.
"""

import contextlib
import json
import math
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from lib import (
    REDIS,
    Argument,
    CheckFailed,
    Client,
    Keyspace,
    Server,
    differences,
    dump_keyspace,
    encode,
    expect,
    expect_equal,
    run_checks,
    wait_until,
)

LOG_ON = ("--appendonly", "yes")
SKIP = ("--skip-unsupported-values", "yes")


def random_bytes(rng: random.Random) -> bytes:
    """Integers of each width, text that compresses, and binary strings of each length form."""
    match rng.randrange(4):
        case 0:
            return b"%d" % (rng.choice([1, -1]) * rng.getrandbits(rng.choice([3, 12, 20, 31, 63])))
        case 1:
            return rng.randbytes(3) * rng.randrange(20)
        case _:
            return rng.randbytes(rng.choice([0, 1, 5, 20, 63, 64]))


def fill(client: Client, seed: int) -> None:
    """Keys of every type, in sizes that bring out each of Redis's encodings."""
    rng = random.Random(seed)
    commands: list[tuple[Argument, ...]] = []
    for number, size in enumerate([1, 2, 5, 30, 100, 700] * 3):
        name = f"{seed}:{number}"
        items = [random_bytes(rng) for _ in range(size)]
        scores = [rng.choice([rng.uniform(-1e9, 1e9), rng.randrange(99), -math.inf]) for _ in items]
        fields = [word for item in items for word in (item, random_bytes(rng))]
        scored = [word for i, item in enumerate(items) for word in (b"%r" % scores[i], item)]
        commands += [
            ("SELECT", rng.choice([0, 1, 15])),
            ("SET", random_bytes(rng), random_bytes(rng), "EX", 3600),
            ("SET", f"long:{name}", b"".join(items)),
            ("RPUSH", f"list:{name}", *items, rng.randbytes(rng.choice([126, 4096, 16378]))),
            ("SADD", f"set:{name}", *items),
            ("SADD", f"integers:{name}", *(rng.getrandbits(3 * number + 9) for _ in items)),
            ("MULTI",),
            ("HSET", f"hash:{name}", *fields),
            ("ZADD", f"zset:{name}", *scored),
            ("EXEC",),
            ("PEXPIRE", f"hash:{name}", 7_200_000),
            ("SPOP", f"set:{name}"),
            ("INCRBYFLOAT", "float", 0.25),
        ]
    for command in commands:
        client.call(*command)


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def contents(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def expect_keyspace(server: Server, expected: Keyspace) -> None:
    found = differences(expected, dump_keyspace(server.port))
    expect(not found, "\n".join(found))


def expect_accepted(*command: str | Path) -> None:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    expect(result.returncode == 0, f"{command[0]}: {result.stdout}{result.stderr}")


def expect_refusal(mayfly: str, folder: Path, *words: str) -> None:
    before = contents(folder)
    try:
        with Server(mayfly, *LOG_ON, folder=folder):
            message = "the server started"
    except CheckFailed as failure:
        message = str(failure)
    expect(all(word in message for word in ("exited", *words)), message)
    expect(contents(folder) == before, "a refused folder was changed")


def rewrite(client: Client) -> None:
    client.call("BGREWRITEAOF")
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0", "a rewrite")


def expect_moves_in(mayfly: str, folder: Path, expected: Keyspace) -> None:
    """The data is there, and a later write is neither lost nor undone by Redis's old files."""
    expect_accepted(mayfly, "--check", folder)
    with Server(mayfly, *LOG_ON, folder=folder) as server:
        expect_keyspace(server, expected)
        with server.client() as client:
            client.call("FLUSHDB")
            client.call("INCR", "later")
        expected = dump_keyspace(server.port)
        server.stop(signal.SIGKILL)
        server.start()
        expect_keyspace(server, expected)


def redis_snapshot(mayfly: str, *flags: str) -> None:
    with Server(REDIS, *flags) as redis, redis.client() as client:
        fill(client, 1)
        client.call("SAVE")
        expected = dump_keyspace(redis.port)
        redis.stop()
        expect_moves_in(mayfly, redis.folder, expected)


def redis_log(mayfly: str, preamble: str, single_file: bool) -> None:
    flags = ("--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", "yes")
    with Server(REDIS, *LOG_ON, *flags) as redis, redis.client() as client:
        fill(client, 2)
        client.call("SAVE")  # This snapshot is out of date, so it must not be the one to load.
        rewrite(client)
        fill(client, 3)
        expected = dump_keyspace(redis.port)
        redis.stop()
        if single_file:
            # Before version 7, Redis kept these same parts in one file.
            parts = redis.folder / "appendonlydir"
            files = [*parts.glob("*.base.*"), *parts.glob("*.incr.aof")]
            (redis.folder / "appendonly.aof").write_bytes(b"".join(f.read_bytes() for f in files))
            shutil.rmtree(parts)
        expect_moves_in(mayfly, redis.folder, expected)


def older_redis_log(mayfly: str) -> None:
    """Commands that Redis 7 no longer logs, and a torn tail."""
    later = int(time.time()) + 3600
    commands: list[tuple[Argument, ...]] = [
        ("select", 2),
        ("hmset", "h", "f", "v"),
        ("expireat", "h", later),
        ("getset", "k", 1),
        ("incr", "k"),
    ]
    with scratch() as ours, scratch() as theirs:
        for folder in (ours, theirs):
            (folder / "appendonly.aof").write_bytes(b"".join(map(encode, commands)) + b"*2\r\n$3")
        with Server(REDIS, *LOG_ON, folder=theirs) as redis:
            expect_moves_in(mayfly, ours, dump_keyspace(redis.port))


def unsupported_values(mayfly: str, appendonly: str) -> None:
    with Server(REDIS, "--appendonly", appendonly) as redis, redis.client() as client:
        fill(client, 4)
        expected = dump_keyspace(redis.port)
        client.call("XADD", "events", "1-1", "a", "b")
        client.call("XGROUP", "CREATE", "events", "group", 0)
        client.call("XREADGROUP", "GROUP", "group", "reader", "STREAMS", "events", ">")
        library = "#!lua name=lib\nredis.register_function('f', function() return 1 end)"
        client.call("FUNCTION", "LOAD", library)
        client.call("SAVE")
        redis.stop()
        expect_refusal(mayfly, redis.folder, "events" if appendonly == "yes" else "function")
        with Server(mayfly, *LOG_ON, *SKIP, folder=redis.folder) as server:
            expect_keyspace(server, expected)
            expect("Skipped" in server.log(), server.log())


def our_files(mayfly: str) -> None:
    with Server(mayfly, *LOG_ON) as server, server.client() as client, scratch() as copy:
        fill(client, 5)
        expect_accepted("redis-check-aof", server.folder / "appendonly.aof")
        client.call("SAVE")
        expect_accepted("redis-check-rdb", server.folder / "dump.rdb")
        expect_accepted("redis-check-aof", server.folder / "appendonly.aof")
        shutil.copy(server.folder / "dump.rdb", copy)
        with Server(REDIS, folder=copy) as redis:
            expect_keyspace(redis, dump_keyspace(server.port))
        fill(client, 6)
        expect_accepted("redis-check-aof", server.folder / "appendonly.aof")


def payloads(source_binary: str, target_binary: str) -> None:
    with (
        Server(source_binary) as source,
        Server(target_binary) as target,
        source.client() as reader,
        target.client() as writer,
    ):
        fill(reader, 7)
        expected = dump_keyspace(source.port)
        for (database, key), entry in expected.items():
            reader.call("SELECT", database)
            writer.call("SELECT", database)
            writer.call("RESTORE", key, max(entry.deadline, 0), reader.call("DUMP", key), "ABSTTL")
        expect_keyspace(target, expected)


def readable(value: Any) -> Any:
    """The JSON cannot hold bytes that aren't UTF-8, so they are left out of both sides."""
    match value:
        case bytes():
            return readable(value.decode(errors="replace"))
        case str():
            return value.replace("\ufffd", "")
        case dict():
            return {readable(key): readable(item) for key, item in value.items()}
        case list() | tuple():
            return [readable(item) for item in value]
    return value


def listed_value(key: dict[str, Any]) -> Any:
    match key["type"]:
        case "set":
            return sorted(key["members"])
        case "zset":
            pairs = [(entry["member"], entry["score"]) for entry in key["entries"]]
            return sorted(pairs, key=lambda pair: pair[::-1])
    return key[{"string": "value", "list": "values", "hash": "hash"}[key["type"]]]


def listed_deadline(key: dict[str, Any]) -> int:
    if "expiration" not in key:
        return -1
    return round(datetime.fromisoformat(key["expiration"]).timestamp() * 1000)


def sample(mayfly: str, path: Path) -> None:
    """The file loads as its JSON says, and as Redis loads it, if Redis 7.0 can."""
    listing = path.with_suffix(".json")
    keys = json.loads(listing.read_text()) if listing.exists() else []
    unsupported = [key for key in keys if key["type"] == "stream" or key["encoding"] == "hashex"]
    with scratch() as folder:
        shutil.copyfile(path, folder / "dump.rdb")
        if unsupported:
            expect_refusal(mayfly, folder, unsupported[0]["key"], unsupported[0]["type"])
        with Server(mayfly, *(SKIP if unsupported else ()), folder=folder) as server:
            loaded = dump_keyspace(server.port)
        if not unsupported and int(path.read_bytes()[5:9]) <= 10:
            with Server(REDIS, folder=folder) as redis:
                expect_keyspace(redis, loaded)
    if listing.exists():
        expected = {
            (key["db"], readable(key["key"])): readable([listed_value(key), listed_deadline(key)])
            for key in keys
            if key not in unsupported and not 0 <= listed_deadline(key) < time.time() * 1000
        }
        found = {(db, readable(key)): readable(entry[1:]) for (db, key), entry in loaded.items()}
        expect_equal(found, expected, "the keys")
    else:
        expect(loaded, "no key was loaded")


def main(mayfly: str, samples: str | None = None) -> None:
    checks: dict[str, Callable[[], object]] = {
        "Redis's snapshot": partial(redis_snapshot, mayfly),
        "Redis's snapshot without a checksum": partial(
            redis_snapshot, mayfly, "--rdbchecksum", "no"
        ),
        "Redis's appendonlydir, RDB base": partial(redis_log, mayfly, "yes", False),
        "Redis's appendonlydir, AOF base": partial(redis_log, mayfly, "no", False),
        "single-file log with a preamble": partial(redis_log, mayfly, "yes", True),
        "single-file log without a preamble": partial(redis_log, mayfly, "no", True),
        "log of an older Redis": partial(older_redis_log, mayfly),
        "unsupported values in a snapshot": partial(unsupported_values, mayfly, "no"),
        "unsupported commands in a log": partial(unsupported_values, mayfly, "yes"),
        "Redis and its checkers read our files": partial(our_files, mayfly),
        "DUMP from Redis": partial(payloads, REDIS, mayfly),
        "DUMP to Redis": partial(payloads, mayfly, REDIS),
    }
    if samples is None:
        print("skipped the sample files: no folder was given")
    else:
        paths = sorted(Path(samples).glob("*.rdb"))
        expect(paths, f"{samples} holds no RDB file")
        checks |= {f"sample {path.name}": partial(sample, mayfly, path) for path in paths}
    run_checks(checks)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
