"""Reads a server's whole keyspace in a form that compares equal between servers."""

from typing import Any, NamedTuple

from .resp import Argument, Client, ReplyError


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
    b"stream": ("XRANGE", "-", "+"),
}


def dump_keyspace(port: int) -> Keyspace:
    """Every live key of every database, with its type, value and deadline.

    A hash field that has a deadline comes as a pair of its value and that deadline. A stream is
    its entries, and the name, last id and number of pending entries of each group.
    """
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
                    whole = _completed(client, key, kind, value)
                    keyspace[database, key] = Entry(kind.decode(), whole, deadline)
    return keyspace


def _completed(client: Client, key: bytes, kind: bytes, value: Any) -> object:
    match kind:
        case b"set":
            return sorted(value)
        case b"hash":
            return _with_field_deadlines(client, key, value)
        case b"stream":
            facts = (b"name", b"last-delivered-id", b"pending")
            groups = client.call("XINFO", "GROUPS", key)
            return value, [[group[fact] for fact in facts] for group in groups]
    return value


def _with_field_deadlines(client: Client, key: bytes, fields: dict[bytes, bytes]) -> object:
    [deadlines] = client.pipeline([("HPEXPIRETIME", key, "FIELDS", len(fields), *fields)])
    if isinstance(deadlines, ReplyError):  # Redis 7.0 has no such command.
        return fields
    pairs = zip(fields.items(), deadlines, strict=True)
    return {name: (value, at) if at >= 0 else value for (name, value), at in pairs}


def differences(expected: Keyspace, actual: Keyspace, limit: int = 5) -> list[str]:
    """A line for each of the first keys that differ; empty when the keyspaces are equal."""
    places = sorted(p for p in expected.keys() | actual.keys() if expected.get(p) != actual.get(p))
    return [
        f"db{place[0]} {place[1]!r}: expected {expected.get(place)!r:.400}, "
        f"got {actual.get(place)!r:.400}"
        for place in places[:limit]
    ]
