"""One connection to each of the two servers, used in step."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from lib import Argument, CheckFailed, Frame, Server

MARK = b"end of replies"


class Servers(NamedTuple):
    redis: Server
    mayfly: Server


class Mismatch(CheckFailed):
    def __init__(self, what: str, redis: object, mayfly: object) -> None:
        super().__init__(f"{what}\n      Redis:  {redis!r:.700}\n      Mayfly: {mayfly!r:.700}")
        self.what = what


def same(what: str, redis: object, mayfly: object) -> None:
    if redis != mayfly:
        raise Mismatch(what, redis, mayfly)


def show(command: Sequence[bytes]) -> str:
    """The command as one would type it into redis-cli."""
    words = (repr(word)[2:-1] for word in command)
    return " ".join(word if word and not {" ", "\\"} & set(word) else f'"{word}"' for word in words)


class Pair:
    def __init__(self, servers: Servers, protocol: int = 2) -> None:
        self.clients = [server.client(protocol) for server in servers]
        self.skew_ms = 0.0
        """The furthest apart that the two servers can have run one command."""

    def close(self) -> None:
        for client in self.clients:
            client.close()

    def send(self, *command: Argument) -> None:
        for client in self.clients:
            client.send(*command)

    def read(self) -> list[Frame]:
        return [client.read() for client in self.clients]

    def run(self, *command: Argument) -> list[Frame]:
        started = time.monotonic()
        self.send(*command)
        replies = self.read()
        self.skew_ms = max(self.skew_ms, (time.monotonic() - started) * 1000)
        return replies

    def drain(self) -> list[list[Frame]]:
        """All that each server has sent so far, found by reading up to the answer to a PING."""
        self.send("PING", MARK)
        received: list[list[Frame]] = [[], []]
        for client, frames in zip(self.clients, received, strict=True):
            while MARK not in leaves(frame := client.read()):
                frames.append(frame)
        return received


def leaves(frame: Frame) -> list[bytes | None]:
    if frame.items is None:
        return [frame.text]
    return [leaf for item in frame.items for leaf in leaves(item)]
