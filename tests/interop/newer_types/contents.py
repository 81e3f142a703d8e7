"""What a server holds, without the figures that only its own clock or layout decides."""

from typing import Any

from lib import Server

OWN_FIGURES = {b"radix-tree-keys", b"radix-tree-nodes", b"seen-time", b"active-time"}
IDLE_CONSUMERS = b"consumers without pending entries"
READERS = {
    b"stream": ("XINFO STREAM", "FULL COUNT 0"),
    b"string": ("GET", ""),
    b"zset": ("ZRANGE", "0 -1 WITHSCORES"),
}


def contents(server: Server, *, without: frozenset[bytes] = frozenset()) -> dict[bytes, Any]:
    """The deadline and value of each key of database 0."""
    found = {}
    with server.client(protocol=3) as client:
        for key in sorted(client.call("KEYS", "*")):
            before, after = READERS[client.call("TYPE", key)]
            value = client.call(*before.split(), key, *after.split())
            found[key] = client.call("PEXPIRETIME", key), _shared(value, OWN_FIGURES | without)
    return found


def _shared(value: Any, left_out: set[bytes]) -> Any:
    if isinstance(value, list):
        return [_shared(item, left_out) for item in value]
    if not isinstance(value, dict):
        return value
    shared = {name: _shared(item, left_out) for name, item in value.items() if name not in left_out}
    if b"pending" in shared and b"delivery-time" in left_out:
        shared[b"pending"] = [[*row[:-2], row[-1]] for row in shared[b"pending"]]
    if b"consumers" in shared and IDLE_CONSUMERS in left_out:
        shared[b"consumers"] = [each for each in shared[b"consumers"] if each[b"pending"]]
    return shared


def first_difference(expected: Any, actual: Any, path: str = "") -> str | None:
    if expected == actual:
        return None
    parts: list[tuple[object, Any, Any]] = []
    if isinstance(expected, dict) and isinstance(actual, dict):
        parts = [(name, expected.get(name), actual.get(name)) for name in expected | actual]
    elif isinstance(expected, list | tuple) and isinstance(actual, list | tuple):
        parts = [(index, *both) for index, both in enumerate(zip(expected, actual, strict=False))]
    inner = (first_difference(left, right, f"{path}[{name!r}]") for name, left, right in parts)
    return next(filter(None, inner), f"{path}: expected {expected!r:.400}, got {actual!r:.400}")
