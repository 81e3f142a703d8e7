"""Plays one sequence of commands on both servers, from an empty keyspace."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from lib import Client, Frame, differences, dump_keyspace, wait_until
from traffic import WAITING, Command, names_in

from . import chance
from .pair import Mismatch, Pair, Servers, leaves, same
from .redis_faults import step_around
from .replies import agree, in_order, same_deadline

BLOCKING = {name.upper().encode() for name in names_in(WAITING)}


class Step(NamedTuple):
    connection: int
    command: Command


class Player:
    """Compares each reply, the keyspace notifications that it causes, and the final state."""

    def __init__(self, servers: Servers, protocol: int) -> None:
        self.servers = servers
        self.protocol = protocol
        self.played = 0
        self._pairs: dict[int, Pair] = {}
        self._queued: dict[int, list[Command]] = {}
        self.control = self.pair(-1)

    def pair(self, connection: int) -> Pair:
        if connection not in self._pairs:
            self._pairs[connection] = Pair(self.servers, self.protocol)
        return self._pairs[connection]

    def play(self, steps: Sequence[Step]) -> None:
        self.control.run("FLUSHALL")
        try:
            with self.scene():
                for step in steps:
                    self.played += 1
                    self.step(step)
            self._compare_keyspaces()
        finally:
            for pair in self._pairs.values():
                pair.close()
            self._wait_for_disconnection()

    @contextlib.contextmanager
    def scene(self) -> Iterator[None]:
        self.pair(-2).run("PSUBSCRIBE", "__key*")
        yield

    def step(self, step: Step) -> None:
        self.run(step)
        self.compare_notifications(step)

    def compare_notifications(self, step: Step) -> None:
        events = [[leaves(frame)[2:] for frame in frames] for frames in self.pair(-2).drain()]
        if step.command[0].upper() in (b"SORT", b"SORT_RO", b"EXEC"):
            # SORT looks up its weights, and misses them, in the order of a hash table.
            events = [sorted(each, key=_misses_last) for each in events]
        same("notifications", *events)

    def run(self, step: Step) -> None:
        pair, command, name = self.pair(step.connection), step.command, step.command[0].upper()
        queued = self._queued.get(step.connection)
        # Mayfly's KEYS may go without a pattern, so extra arguments are not refused until it runs.
        if name == b"KEYS" and (len(command) == 1 or (len(command) > 2 and queued is not None)):
            return
        at_once = pair if queued is None else None
        if chance.depends_on_layout(command, at_once) or not step_around(command, at_once):
            return
        if queued is None and _may_wait_long(command):
            return
        if chance.needs_follow_up(command):
            if queued is None:
                chance.follow_up(pair, command, *pair.run(*command))
            return
        redis, mayfly = pair.run(*command)
        if name == b"EXEC" and queued and len(redis.items or ()) == len(mayfly.items or ()) > 0:
            for parts in zip(queued, redis.items or (), mayfly.items or (), strict=True):
                self._compare(*parts)
        else:
            self._compare(command, redis, mayfly)
        if queued is not None and redis == Frame("+", b"QUEUED"):
            queued.append(command)
        elif name == b"MULTI" and redis.kind == "+":
            self._queued[step.connection] = []
        elif name == b"EXEC" or (name == b"DISCARD" and redis.kind == "+"):
            self._queued.pop(step.connection, None)
        elif name == b"DUMP" and redis.kind == "$" and redis.text:
            for client, other in zip(pair.clients, (mayfly, redis), strict=True):
                client.send("RESTORE", b"copy of " + command[1], 0, other.text or b"", "REPLACE")
            same("RESTORE of the other server's payload", *pair.read())

    def _slack_ms(self) -> float:
        """A remaining time is off by the skew when it was set plus the skew when it is read."""
        return 2 * max(pair.skew_ms for pair in self._pairs.values()) + 2

    def _compare(self, command: Command, redis: Frame, mayfly: Frame) -> None:
        if not agree(command, redis, mayfly, self._slack_ms()):
            raise Mismatch("reply", redis, mayfly)

    def _compare_keyspaces(self) -> None:
        redis, mayfly = (dump_keyspace(server.port) for server in self.servers)
        for place in redis.keys() & mayfly.keys():
            if same_deadline(redis[place].deadline, mayfly[place].deadline, self._slack_ms()):
                mayfly[place] = mayfly[place]._replace(deadline=redis[place].deadline)
        if found := differences(redis, mayfly):
            raise Mismatch("final state", "as expected below", found)

    def _wait_for_disconnection(self) -> None:
        """Subscriptions and waits of this sequence must not reach into the next."""
        for server in self.servers:
            with server.client() as client:
                wait_until(partial(_is_alone, client), "closed connections to be forgotten")


def _is_alone(client: Client) -> bool:
    return client.info("clients")["connected_clients"] == "1"


def _last_ran(client: Client, other_id: int, name: bytes) -> bool:
    return b" cmd=%b " % name.lower() in client.call("CLIENT", "LIST", "ID", other_id)


def _misses_last(event: list[bytes | None]) -> str:
    return repr(event) if "keymiss" in repr(event) else ""


def _may_wait_long(command: Command) -> bool:
    name = command[0].upper()
    if name == b"WAIT":
        return command[1:2] != (b"0",)
    if name not in BLOCKING or len(command) < 2:
        return False
    try:
        seconds = float(command[1 if name.endswith(b"MPOP") else -1])
    except ValueError:
        return False
    return seconds == 0 or seconds > 0.01


class WaitingPlayer(Player):
    """Connection 0 writes; each other one sends a single blocking command and waits."""

    @contextlib.contextmanager
    def scene(self) -> Iterator[None]:
        self._waiting: dict[int, list[int]] = {}
        with super().scene():
            yield
        for connection, ids in self._waiting.items():
            for client, waiter in zip(self.control.clients, ids, strict=True):
                client.send("CLIENT", "UNBLOCK", waiter, "ERROR" if connection % 2 else "TIMEOUT")
            same(f"whether connection {connection} was still waiting", *self.control.read())
            same(f"what connection {connection} received", *self.pair(connection).read())

    def step(self, step: Step) -> None:
        if step.connection == 0:
            self.run(step)
        else:
            self._start_waiting(step)
        same("clients waiting", *self._count_blocked())
        self.compare_notifications(step)

    def _count_blocked(self) -> list[str]:
        return [client.info("clients")["blocked_clients"] for client in self.control.clients]

    def _start_waiting(self, step: Step) -> None:
        pair = self.pair(step.connection)
        ids = self._waiting[step.connection] = [reply.plain() for reply in pair.run("CLIENT", "ID")]
        pair.send(*step.command)
        for client, waiter in zip(self.control.clients, ids, strict=True):
            wait_until(partial(_last_ran, client, waiter, step.command[0]), "the command to arrive")


class SubscribingPlayer(Player):
    """Compares all that every connection receives, replies and messages alike."""

    @contextlib.contextmanager
    def scene(self) -> Iterator[None]:
        yield

    def step(self, step: Step) -> None:
        self.pair(step.connection).send(*step.command)
        others = [other for other in self._pairs if other not in (step.connection, -1)]
        for connection in (step.connection, *others):
            received = self.pair(connection).drain()
            normal = (_without_free_order(step.command, frames) for frames in received)
            same(f"what connection {connection} received", *normal)


def _without_free_order(command: Command, frames: list[Frame]) -> object:
    name = b" ".join(command[:2]).upper()
    if name in (b"PUBSUB CHANNELS", b"PUBSUB SHARDCHANNELS"):
        return [in_order(frame) for frame in frames]
    if name.endswith(b"UNSUBSCRIBE") and len(command) == 1:
        # The channels go in any order, while the counts beside them fall in step.
        rows = [leaves(frame) for frame in frames]
        counts = [(frame.kind, row[::2]) for frame, row in zip(frames, rows, strict=True)]
        return counts, sorted(repr(row[1:2]) for row in rows)
    # A RESP3 push may come before or after a reply, and patterns are tried in any order.
    frames = sorted(frames, key=lambda frame: frame.kind == ">")
    by_pattern = [frame for frame in frames if leaves(frame)[:1] == [b"pmessage"]]
    return [frame for frame in frames if frame not in by_pattern], sorted(by_pattern, key=repr)
