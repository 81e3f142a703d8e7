"""Checks that Mayfly, Redis and Valkey read each other's snapshots, AOFs and DUMP payloads.

Usage: redis_files.py MAYFLY [SAMPLES]

SAMPLES is a folder of RDB files, with the contents of each as JSON in the form of HDT3213/rdb.
"""

import contextlib
import itertools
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
    redis8,
    run_checks,
    valkey9,
    wait_until,
)

AOF_ON = ("--appendonly", "yes")
SKIP = ("--skip-unsupported-values", "yes")
LIBRARY = "#!lua name=lib{0}\nredis.register_function('f{0}', function() return {0} end)"


def random_bytes(rng: random.Random) -> bytes:
    """Integers of each width, text that compresses, and binary strings of each length form."""
    match rng.randrange(4):
        case 0:
            return b"%d" % (rng.choice([1, -1]) * rng.getrandbits(rng.choice([3, 12, 20, 31, 63])))
        case 1:
            return rng.randbytes(3) * rng.randrange(20)
        case _:
            return rng.randbytes(rng.choice([0, 1, 5, 20, 63, 64]))


def fill(client: Client, seed: int, *, field_ttls: bool = False) -> None:
    """A library, and keys of every type in sizes that bring out each of Redis's encodings."""
    rng = random.Random(seed)
    commands: list[tuple[Argument, ...]] = [("FUNCTION", "LOAD", LIBRARY.format(seed))]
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
            ("HINCRBYFLOAT", "floats", "f", 0.25),
            ("RPUSH", f"short:{name}", *items),
            *(("XADD", f"stream:{name}", "*", "item", item) for item in items[:150]),
            ("XGROUP", "CREATE", f"stream:{name}", "group", 0),
            ("XREADGROUP", "GROUP", "group", "me", "COUNT", 3, "STREAMS", f"stream:{name}", ">"),
        ]
        if field_ttls:
            commands.append(("HSET", f"expiring:{name}", *fields))
            commands += [
                ("HEXPIRE", f"expiring:{name}", rng.randrange(3600, 10**9), "FIELDS", 1, item)
                for item in items[::2]
            ]
    for command in commands:
        client.call(*command)


def expect_libraries(server: Server, *seeds: int) -> None:
    with server.client() as client:
        for seed in seeds:
            expect_equal(client.call("FCALL", f"f{seed}", 0), seed, "a function's result")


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


def rewrite(client: Client) -> None:
    client.call("BGREWRITEAOF")
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0", "a rewrite")


def expect_moves_in(mayfly: str, folder: Path, expected: Keyspace, *seeds: int) -> None:
    """The data is there, and a later write is neither lost nor undone by Redis's old files."""
    expect_accepted(mayfly, "--check", folder)
    with Server(mayfly, *AOF_ON, folder=folder) as server:
        expect_keyspace(server, expected)
        with server.client() as client:
            client.call("FLUSHDB")
            client.call("INCR", "later")
        expected = dump_keyspace(server.port)
        server.stop(signal.SIGKILL)
        server.start()
        expect_keyspace(server, expected)
        expect_libraries(server, *seeds)


def redis_snapshot(mayfly: str, peer: str, *flags: str) -> None:
    with Server(peer, *flags) as redis, redis.client() as client:
        fill(client, 1, field_ttls=peer != REDIS)
        client.call("SAVE")
        expected = dump_keyspace(redis.port)
        redis.stop()
        expect_moves_in(mayfly, redis.folder, expected, 1)


def redis_aof(mayfly: str, peer: str, preamble: str, single_file: bool) -> None:
    flags = ("--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", "yes")
    with Server(peer, *AOF_ON, *flags) as redis, redis.client() as client:
        fill(client, 2, field_ttls=peer != REDIS)
        client.call("SAVE")  # This snapshot is out of date, so it must not be the one to load.
        rewrite(client)
        fill(client, 3, field_ttls=peer != REDIS)
        expected = dump_keyspace(redis.port)
        redis.stop()
        if single_file:
            # Before version 7, Redis kept these same parts in one file.
            parts = redis.folder / "appendonlydir"
            files = [*parts.glob("*.base.*"), *parts.glob("*.incr.aof")]
            (redis.folder / "appendonly.aof").write_bytes(b"".join(f.read_bytes() for f in files))
            shutil.rmtree(parts)
        expect_moves_in(mayfly, redis.folder, expected, 2, 3)


def older_redis_aof(mayfly: str) -> None:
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
        with Server(REDIS, *AOF_ON, folder=theirs) as redis:
            expect_moves_in(mayfly, ours, dump_keyspace(redis.port))


def unsupported_command(mayfly: str) -> None:
    commands: list[tuple[Argument, ...]] = [("BF.ADD", "seen", "a"), ("SET", "k", "v")]
    with scratch() as folder:
        (folder / "appendonly.aof").write_bytes(b"".join(map(encode, commands)))
        before = contents(folder)
        try:
            with Server(mayfly, *AOF_ON, folder=folder):
                message = "the server started"
        except CheckFailed as failure:
            message = str(failure)
        expect("BF.ADD" in message and SKIP[0] in message, message)
        expect(contents(folder) == before, "a refused folder was changed")
        with Server(mayfly, *AOF_ON, *SKIP, folder=folder) as server:
            expect_equal(list(dump_keyspace(server.port)), [(0, b"k")], "the keys")


def our_files(mayfly: str, peer: str, field_ttls: bool) -> None:
    """The peer loads our snapshot, and its checkers accept both files."""
    with Server(mayfly, *AOF_ON) as server, server.client() as client, scratch() as copy:
        # The checkers are the server's binary under another name.
        stem = "valkey" if "valkey" in Path(peer).name else "redis"
        check_aof, check_rdb = copy / f"{stem}-check-aof", copy / f"{stem}-check-rdb"
        for checker in (check_aof, check_rdb):
            checker.symlink_to(shutil.which(peer) or peer)
        fill(client, 5, field_ttls=field_ttls)
        expect_accepted(check_aof, server.folder / "appendonly.aof")
        client.call("SAVE")
        expect_accepted(check_rdb, server.folder / "dump.rdb")
        expect_accepted(check_aof, server.folder / "appendonly.aof")
        shutil.copy(server.folder / "dump.rdb", copy)
        with Server(peer, "--sanitize-dump-payload", "yes", folder=copy) as redis:
            expect_keyspace(redis, dump_keyspace(server.port))
            expect_libraries(redis, 5)
        fill(client, 6, field_ttls=field_ttls)
        expect_accepted(check_aof, server.folder / "appendonly.aof")


def snapshot_size(mayfly: str) -> None:
    """Text that repeats itself, in long strings and in short items, takes about Redis's room."""
    sizes = []
    for binary in (mayfly, redis8()):
        with Server(binary) as server, server.client() as client:
            for n in range(500):
                lines = [f"order {n * 40 + i} was shipped to depot {i % 7}" for i in range(40)]
                client.call("SET", f"page:{n}", "\n".join(lines))
                client.call("RPUSH", f"list:{n}", *lines)
                client.call("HSET", f"hash:{n}", *lines)
            client.call("SAVE")
            sizes.append((server.folder / "dump.rdb").stat().st_size)
    expect(sizes[0] < 1.2 * sizes[1], f"{sizes[0]} bytes, against Redis's {sizes[1]}")


def payloads(source_binary: str, target_binary: str, field_ttls: bool) -> None:
    with (
        Server(source_binary) as source,
        Server(target_binary) as target,
        source.client() as reader,
        target.client() as writer,
    ):
        fill(reader, 7, field_ttls=field_ttls)
        expected = dump_keyspace(source.port)
        for (database, key), entry in expected.items():
            reader.call("SELECT", database)
            writer.call("SELECT", database)
            writer.call("RESTORE", key, max(entry.deadline, 0), reader.call("DUMP", key), "ABSTTL")
        expect_keyspace(target, expected)
        writer.call("FUNCTION", "RESTORE", reader.call("FUNCTION", "DUMP"))
        expect_libraries(target, 7)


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
        case "hash" if "expire" in key:
            deadlines = key["expire"]
            return {f: (v, deadlines[f]) if deadlines[f] else v for f, v in key["hash"].items()}
        case "stream":
            entries = [entry for node in key["entries"] for entry in node["msgs"]]
            return [[e["id"], [*itertools.chain(*e["fields"].items())]] for e in entries], []
    return key[{"string": "value", "list": "values", "hash": "hash"}[key["type"]]]


def listed_deadline(key: dict[str, Any]) -> int:
    if "expiration" not in key:
        return -1
    return round(datetime.fromisoformat(key["expiration"]).timestamp() * 1000)


def sample(mayfly: str, path: Path) -> None:
    """The file loads as its JSON says, and as Redis loads it."""
    listing = path.with_suffix(".json")
    keys = json.loads(listing.read_text()) if listing.exists() else []
    with scratch() as folder:
        shutil.copyfile(path, folder / "dump.rdb")
        with Server(mayfly, folder=folder) as server:
            loaded = dump_keyspace(server.port)
        with Server(redis8(), folder=folder) as redis:
            expect_keyspace(redis, loaded)
    if listing.exists():
        expected = {
            (key["db"], readable(key["key"])): readable([listed_value(key), listed_deadline(key)])
            for key in keys
            if not 0 <= listed_deadline(key) < time.time() * 1000
        }
        found = {(db, readable(key)): readable(entry[1:]) for (db, key), entry in loaded.items()}
        expect_equal(found, expected, "the keys")
    else:
        expect(loaded, "no key was loaded")


def main(mayfly: str, samples: str | None = None) -> None:
    checks: dict[str, Callable[[], object]] = {
        "snapshot without a checksum": partial(
            redis_snapshot, mayfly, REDIS, "--rdbchecksum", "no"
        ),
        "single-file AOF with a preamble": partial(redis_aof, mayfly, REDIS, "yes", True),
        "single-file AOF without a preamble": partial(redis_aof, mayfly, REDIS, "no", True),
        "AOF of an older Redis": partial(older_redis_aof, mayfly),
        "unsupported command in an AOF": partial(unsupported_command, mayfly),
        "size of a compressed snapshot": partial(snapshot_size, mayfly),
    }
    for name, peer in {"Redis 7.0": REDIS, "Redis 8.2": redis8(), "Valkey 9.1": valkey9()}.items():
        # Field TTLs leave Mayfly in Redis's encoding, which Valkey does not read.
        has_field_ttls, takes_ours = peer != REDIS, peer == redis8()
        checks |= {
            f"{name}: its snapshot": partial(redis_snapshot, mayfly, peer),
            f"{name}: its AOF, RDB base": partial(redis_aof, mayfly, peer, "yes", False),
            f"{name}: its AOF, AOF base": partial(redis_aof, mayfly, peer, "no", False),
            f"{name}: its payloads": partial(payloads, peer, mayfly, has_field_ttls),
            f"{name}: our files": partial(our_files, mayfly, peer, takes_ours),
            f"{name}: our payloads": partial(payloads, mayfly, peer, takes_ours),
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
