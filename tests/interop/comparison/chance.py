"""Commands whose replies are random, or left open by Redis's documentation."""

from lib import Client, Frame
from traffic import Command

from .pair import Mismatch, Pair, leaves, same
from .redis_faults import without_negative_zero
from .replies import form

# How to list all that a random pick may return: alone, and with its value or score.
POPULATIONS: dict[bytes, tuple[str, str]] = {
    b"RANDOMKEY": ("KEYS *", ""),
    b"SRANDMEMBER": ("SMEMBERS key", ""),
    b"HRANDFIELD": ("HKEYS key", "HGETALL key"),
    b"ZRANDMEMBER": ("ZRANGE key 0 -1", "ZRANGE key 0 -1 WITHSCORES"),
}
SCAN_WIDTHS = {b"SCAN": 1, b"SSCAN": 1, b"HSCAN": 2, b"ZSCAN": 2}


def needs_follow_up(command: Command) -> bool:
    """Whether judging the command takes further commands, which a transaction would queue."""
    name = command[0].upper()
    return name in POPULATIONS or name in SCAN_WIDTHS or name == b"SPOP"


def follow_up(pair: Pair, command: Command, redis: Frame, mayfly: Frame) -> None:
    name = command[0].upper()
    if "-" in (redis.kind, mayfly.kind):
        same("reply", redis, mayfly)
    elif name in SCAN_WIDTHS:
        _finish_scans(pair, command, [redis, mayfly])
    else:
        same("form of the reply", form(redis), form(mayfly))
        if any(leaf is not None for leaf in leaves(redis)):
            (_put_back if name == b"SPOP" else _check_picks)(pair, command, [redis, mayfly])


def _runs(frame: Frame, width: int) -> list[tuple[bytes | None, ...]]:
    flat = leaves(without_negative_zero(frame) if width == 2 else frame)
    return [tuple(flat[i : i + width]) for i in range(0, len(flat), width)]


def _check_picks(pair: Pair, command: Command, replies: list[Frame]) -> None:
    width = 2 if len(command) == 4 else 1
    listing = POPULATIONS[command[0].upper()][width - 1].split()
    population = pair.run(*(command[1] if word == "key" else word for word in listing))[0]
    picks = _runs(replies[1], width)
    may_repeat = len(command) > 2 and command[2].startswith(b"-")
    is_distinct = len(set(picks)) == len(picks)
    if not (set(picks) <= set(_runs(population, width)) and (may_repeat or is_distinct)):
        raise Mismatch("random picks, against all there is to pick from", population, replies[1])


def _put_back(pair: Pair, command: Command, replies: list[Frame]) -> None:
    """Undoes each server's own SPOP, after which the two sets must be equal again."""
    for client, reply in zip(pair.clients, replies, strict=True):
        client.send("SADD", command[1], *(member or b"" for member in leaves(reply)))
    same("members that SPOP removed", *pair.read())
    same("the set with them put back", *(set(leaves(f)) for f in pair.run("SMEMBERS", command[1])))


def _finish_scans(pair: Pair, command: Command, replies: list[Frame]) -> None:
    name = command[0].upper()
    place = 1 if name == b"SCAN" else 2

    def everything(client: Client, reply: Frame) -> object:
        found = set()
        while True:
            cursor, page = reply.items or ()
            found.update(_runs(page, SCAN_WIDTHS[name]))
            if cursor.text == b"0":
                return reply.kind, cursor.kind, page.kind, sorted(found)
            client.send(*command[:place], cursor.text or b"", *command[place + 1 :])
            reply = client.read()

    if command[place] == b"0":  # Any other cursor means something only to the server that gave it.
        same("a whole scan", *map(everything, pair.clients, replies))


def depends_on_layout(command: Command, pair: Pair | None) -> bool:
    """Whether Redis leaves the result unspecified. With no `pair` to ask, assumes the worst."""
    name, words = command[0].upper(), [word.upper() for word in command]
    if (b"LEX" in name or b"BYLEX" in words) and len(command) > 2:
        # Ranges by name are defined only where all scores are equal.
        key = command[2 if name == b"ZRANGESTORE" else 1]
        if pair is None:
            return True
        return len(set(leaves(pair.run("ZRANGE", key, 0, -1, "WITHSCORES")[0])[1::2])) > 1
    if name.startswith(b"SORT") and b"BY" in words[2:-1]:
        patterns = [words[i + 1] for i, word in enumerate(words[:-1]) if word == b"BY"]
        if all(b"*" in pattern for pattern in patterns):
            return b"ALPHA" in words  # Equal weights come in any order.
        return pair is None or pair.run("TYPE", command[1])[0].text == b"set"
    return False
