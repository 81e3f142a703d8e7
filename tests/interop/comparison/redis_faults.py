"""Faults of Redis 7.0 that Mayfly does not copy, and how the comparison steps around each."""

from lib import Frame
from traffic import Command
from traffic.pools import INT_MAX, INT_MIN
from traffic.writer import saturates_wrongly

from .pair import Pair, same

BEYOND_EVERY_FIELD = 300
ENDLESS_TIMEOUTS = {INT_MAX, b"9223372036854775808", b"INF"}


def step_around(command: Command, pair: Pair | None) -> bool:
    """Prepares the servers for the command, and says whether it can now be compared.

    There is no `pair` inside a transaction, where nothing can be prepared.
    """
    words = [word.upper() for word in command]
    if words[0] == b"BITFIELD" and b"FAIL" in words:
        # A write that fails still pads the string, but Redis does not count that as a change: its
        # log, replicas, watchers and subscribers all miss it.
        if pair is None:
            return False
        same("padding", *pair.run("BITFIELD", command[1], "INCRBY", "u1", BEYOND_EVERY_FIELD, 0))
    if words[0].startswith(b"SORT") and pair is not None:
        # SORT fails if an earlier command left ERANGE in errno. Reading a score clears it.
        pair.run("ZADD", "never written", "XX", 0, "member")
    if words[0] == b"LPOS" and INT_MIN in words:
        return False  # Negating this rank overflows.
    return not saturates_wrongly(command) and not _changed_in_later_versions(words)


def _changed_in_later_versions(words: list[bytes]) -> bool:
    if words[0] in (b"ZRANK", b"ZREVRANK"):
        return len(words) == 4  # WITHSCORE made room for a fourth word.
    if words[0].startswith((b"BL", b"BR", b"BZ")):
        return not ENDLESS_TIMEOUTS.isdisjoint(words)  # These used to be called negative.
    # HELLO used to apply each option as it read it. Now it checks them all first.
    option_lengths = {b"AUTH": 3, b"SETNAME": 2}
    options = words[2:] if words[0] == b"HELLO" else []
    return bool(options) and len(options) > option_lengths.get(options[0], len(options))


def without_negative_zero(frame: Frame) -> Frame:
    """Whether Redis keeps the sign of a score of -0 depends on how it has stored the set."""
    if frame.items is not None:
        return frame._replace(items=tuple(map(without_negative_zero, frame.items)))
    return frame._replace(text=b"0") if frame.text == b"-0" else frame


def clear_destination(command: Command) -> list[Command]:
    """Redis wakes no waiting client when a stored result replaces a key of another type."""
    destinations = {b"SORT": -1, b"ZUNIONSTORE": 1}
    return [(b"DEL", command[destinations[command[0]]])] if command[0] in destinations else []
