"""Reads a server's whole keyspace in a form that compares equal between servers."""

from typing import Any, NamedTuple

from .resp import Argument, Client


class Entry(NamedTuple):
    kind: str
    value: object
    deadline: int
    """Unix milliseconds, or -1 for none."""


Keyspace = dict[tuple[int, bytes], Entry]
"""Entries by database and key."""

READERS: dict[bytes, tuple[Argument, ...]] = {
    b"string": ("GET",),
    b"list": ("LRANGE", 0, -1),
    b"set": ("SMEMBERS",),
    b"hash": ("HGETALL",),
    b"zset": ("ZRANGE", 0, -1, "WITHSCORES"),
}


def dump_keyspace(port: int) -> Keyspace:
    """Every live key of every database, with its type, value and deadline."""
    keyspace: Keyspace = {}
    with Client(port, protocol=3) as client:
        for name in client.info("keyspace"):
            database = int(name.removeprefix("db"))
            client.call("SELECT", database)
            keys = client.call("KEYS", "*")
            kinds = client.pipeline(("TYPE", key) for key in keys)
            live = [(key, kind) for key, kind in zip(keys, kinds, strict=True) if kind != b"none"]
            values = client.pipeline((READERS[t][0], key, *READERS[t][1:]) for key, t in live)
            deadlines = client.pipeline(("PEXPIRETIME", key) for key, _ in live)
            for (key, kind), value, deadline in zip(live, values, deadlines, strict=True):
                if deadline != -2:  # It expired while being read.
                    keyspace[database, key] = Entry(kind.decode(), _ordered(kind, value), deadline)
    return keyspace


def _ordered(kind: bytes, value: Any) -> object:
    return sorted(value) if kind == b"set" else value


def differences(expected: Keyspace, actual: Keyspace, limit: int = 5) -> list[str]:
    """A line for each of the first keys that differ; empty when the keyspaces are equal."""
    places = sorted(p for p in expected.keys() | actual.keys() if expected.get(p) != actual.get(p))
    return [
        f"db{place[0]} {place[1]!r}: expected {expected.get(place)!r:.400}, "
        f"got {actual.get(place)!r:.400}"
        for place in places[:limit]
    ]
