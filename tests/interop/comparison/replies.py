"""When two replies count as the same. Anything not named here must match to the byte."""

from lib import Frame
from traffic import Command
from traffic.pools import FIXED_DEADLINES_MS

from .redis_faults import without_negative_zero

UNORDERED = {b"KEYS", b"SMEMBERS", b"SINTER", b"SUNION", b"SDIFF", b"HKEYS", b"HVALS"}
MILLISECONDS_A_UNIT = {b"TTL": 1000, b"PTTL": 1, b"EXPIRETIME": 1000, b"PEXPIRETIME": 1}

# These describe the clock, the connection or the server's own layout; only their form is shared.
PRIVATE = {
    *(b"TIME", b"LASTSAVE", b"DUMP", b"MEMORY USAGE", b"OBJECT ENCODING", b"OBJECT IDLETIME"),
    *(b"CLIENT ID", b"CLIENT INFO", b"CLIENT LIST"),
}
PRIVATE_HELLO_FIELDS = {b"version", b"id"}


def form(frame: Frame) -> Frame:
    """The reply with its types, lengths, nulls and errors, but without its values."""
    if frame.items is not None:
        return Frame(frame.kind, items=tuple(map(form, frame.items)))
    return frame if frame.kind == "-" or frame.text is None else Frame(frame.kind, b"...")


def in_order(frame: Frame, width: int = 1) -> Frame:
    """The aggregate with its elements sorted in runs of `width`."""
    items = frame.items or ()
    runs = sorted((items[i : i + width] for i in range(0, len(items), width)), key=repr)
    return frame._replace(items=tuple(item for run in runs for item in run)) if items else frame


def same_deadline(redis: int, mayfly: int, slack_ms: float) -> bool:
    is_relative = min(redis, mayfly) >= 0 and redis not in FIXED_DEADLINES_MS
    return abs(redis - mayfly) <= (slack_ms if is_relative else 0)


def agree(command: Command, redis: Frame, mayfly: Frame, slack_ms: float) -> bool:
    name = command[0].upper()
    if redis == mayfly:
        return True
    if name.startswith((b"Z", b"BZ")):
        return without_negative_zero(redis) == without_negative_zero(mayfly)
    if name in UNORDERED:
        return in_order(redis) == in_order(mayfly)
    if name == b"HGETALL":
        return in_order(redis, 2) == in_order(mayfly, 2)
    if name in PRIVATE or b" ".join(command[:2]).upper() in PRIVATE:
        return form(redis) == form(mayfly)
    if name == b"HELLO":
        return _greeting(redis) == _greeting(mayfly)
    if name in MILLISECONDS_A_UNIT and redis.kind == mayfly.kind == ":":
        unit = MILLISECONDS_A_UNIT[name]
        times: tuple[int, int] = redis.plain() * unit, mayfly.plain() * unit
        if name.endswith(b"TTL"):  # Counts down even to a fixed deadline.
            return min(times) >= 0 and abs(times[0] - times[1]) <= slack_ms + unit
        return same_deadline(*times, slack_ms + unit)
    return False


def _greeting(frame: Frame) -> Frame:
    items = list(frame.items or ())
    for place in range(1, len(items), 2):
        if items[place - 1].text in PRIVATE_HELLO_FIELDS:
            items[place] = form(items[place])
    return frame._replace(items=tuple(items))
