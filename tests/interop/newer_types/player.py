"""Compares Mayfly with Redis 8.2 on one sequence: replies, notifications and the final state."""

import re
from itertools import pairwise

from comparison.pair import Mismatch, leaves, same
from comparison.replies import form, in_order
from comparison.sequences import Player, Step
from lib import Frame
from traffic import Command

from .contents import contents, first_difference

TIMES = {b"seen-time", b"active-time", b"idle", b"inactive"}
IDLE_PLACE_IN_XPENDING = 2


class NewerTypesPlayer(Player):
    def run(self, step: Step) -> None:
        if not _is_comparable([word.upper() for word in step.command]):
            return
        if [word.upper() for word in step.command[:2]] == [b"XGROUP", b"DESTROY"]:
            # Redis goes on sparing entries for a destroyed group that was the furthest behind.
            self.pair(step.connection).run("XGROUP", "SETID", *step.command[2:], "+")
        replies = self.pair(step.connection).run(*step.command)
        same("reply", *(_shared(step.command, reply) for reply in replies))
        if b"MINID" in (word.upper() for word in step.command) and replies[0].kind != "-":
            self._drop_empty_node(step.command[1])

    def _drop_empty_node(self, key: bytes) -> None:
        """A trim can leave Redis a node of deleted entries alone, which moves where nodes end."""
        redis, mayfly = (leaves(reply)[:4] for reply in self.control.run("XINFO", "STREAM", key))
        if redis != mayfly:
            self._compare_keyspaces()
            payload = self.control.run("DUMP", key)[1].text or b""
            self.control.run("DEL", key)
            same("RESTORE", *self.control.run("RESTORE", key, 0, payload))

    def compare_notifications(self, step: Step) -> None:
        if step.command[0].upper() != b"XREAD":
            return super().compare_notifications(step)
        # Redis looks each key up twice, and so announces each miss twice.
        received = self.pair(-2).drain()
        return same("notifications", *({tuple(leaves(f)) for f in frames} for frames in received))

    def _compare_keyspaces(self) -> None:
        without = frozenset({b"delivery-time"})
        redis, mayfly = (contents(server, without=without) for server in self.servers)
        if found := first_difference(redis, mayfly):
            raise Mismatch("final state", "as expected below", found)


def _is_comparable(words: list[bytes]) -> bool:
    """Leaves out what a mistake in a command can turn into a wait, or into a matter of chance."""
    after = dict(pairwise(words))
    if after.get(b"BLOCK", b"1") not in (b"1", b"-1", b"X", b"1.5"):
        return False
    if b"~" in words and {b"ACKED", b"DELREF"} & set(words):
        return False
    return b"ANY" not in words or after.get(b"COUNT", b"1000") == b"1000"


def _shared(command: Command, reply: Frame) -> Frame:
    words = [word.upper() for word in command]
    if reply.items is None:
        return reply
    if words[0] == b"XINFO":
        return _without_own_figures(reply)
    if words[0] == b"XPENDING" and len(command) > 3:
        return _without_column(reply, IDLE_PLACE_IN_XPENDING)
    if words[0] == b"GEOPOS" or b"WITHCOORD" in words:
        reply = _with_shortest_digits(reply)
    is_search = words[0].startswith((b"GEORADIUS", b"GEOSEARCH"))
    is_sorted = {b"ASC", b"DESC"} & set(words) or (b"COUNT" in words and b"ANY" not in words)
    return in_order(reply) if is_search and not is_sorted else reply


def _with_shortest_digits(frame: Frame) -> Frame:
    """Redis at times spells a coordinate with a digit more than it needs."""
    if frame.items is not None:
        return frame._replace(items=tuple(map(_with_shortest_digits, frame.items)))
    if frame.text is not None and re.fullmatch(rb"-?\d+\.\d{10,}(e-\d+)?", frame.text):
        return frame._replace(text=b"%r %r" % (float(frame.text), b"e" in frame.text))
    return frame


def _without_column(table: Frame, column: int) -> Frame:
    rows = []
    for row in table.items or ():
        cells = list(row.items or ())
        cells[column] = form(cells[column])
        rows.append(row._replace(items=tuple(cells)))
    return table._replace(items=tuple(rows))


def _without_own_figures(frame: Frame) -> Frame:
    if frame.items is None:
        return frame
    items = [_without_own_figures(item) for item in frame.items]
    for place in range(1, len(items), 2):
        name, value = items[place - 1].text, items[place]
        if name == b"radix-tree-nodes" or (name in TIMES and value.text != b"-1"):
            items[place] = form(value)
        elif name == b"pending" and value.items is not None:
            items[place] = _without_column(value, -2)
    return frame._replace(items=tuple(items))
