"""A minimal blocking RESP2 and RESP3 client."""

import socket
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

Argument = bytes | str | int | float


class ReplyError(Exception):
    """The server answered with an error."""


class Frame(NamedTuple):
    """A reply as it was on the wire, so that two servers can be compared to the byte."""

    kind: str
    text: bytes | None = None
    """The payload of a scalar; None for a null or an aggregate."""
    items: "tuple[Frame, ...] | None" = None
    """The elements of an aggregate; a map's keys and values alternate."""

    def plain(self) -> Any:
        """The nearest Python value. An error becomes a ReplyError, returned and not raised."""
        if self.items is not None:
            values = [item.plain() for item in self.items]
            return dict(zip(values[::2], values[1::2], strict=True)) if self.kind == "%" else values
        if self.text is None:
            return None
        match self.kind:
            case "-" | "!":
                return ReplyError(self.text.decode(errors="replace"))
            case ":" | "(":
                return int(self.text)
            case ",":
                return float(self.text)
            case "#":
                return self.text == b"t"
            case "=":
                return self.text.removeprefix(b"txt:")
        return self.text

    def __repr__(self) -> str:
        if self.items is not None:
            return f"{self.kind}{list(self.items)}"
        return f"{self.kind}{'nil' if self.text is None else repr(self.text)[1:]}"


def encode(command: Sequence[Argument]) -> bytes:
    """One request as an array of bulk strings."""
    words = [word if isinstance(word, bytes) else str(word).encode() for word in command]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)


class Client:
    """One connection to a server on loopback."""

    def __init__(self, port: int, protocol: int = 2, timeout: float = 60) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = self.socket.makefile("rb")
        if protocol != 2:
            self.call("HELLO", protocol)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._input.close()
        self.socket.close()

    def send(self, *command: Argument) -> None:
        self.socket.sendall(encode(command))

    def read(self) -> Frame:
        line = self._input.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        kind, rest = chr(line[0]), line[1:-2]
        if kind == "_" or (kind in "$*" and rest == b"-1"):
            return Frame(kind)
        if kind in "+-:,#(":
            return Frame(kind, rest)
        if kind in "$=!":
            body = self._input.read(int(rest) + 2)
            if len(body) != int(rest) + 2 or not body.endswith(b"\r\n"):
                raise ConnectionError("a bulk reply was cut short")
            return Frame(kind, body[:-2])
        if kind in "*~>%":
            count = int(rest) * (2 if kind == "%" else 1)
            return Frame(kind, items=tuple(self.read() for _ in range(count)))
        raise ConnectionError(f"not a RESP reply: {line!r}")

    def call(self, *command: Argument) -> Any:
        """Runs one command and returns its plain reply. An error reply is raised."""
        self.send(*command)
        reply = self.read().plain()
        if isinstance(reply, ReplyError):
            raise reply
        return reply

    def pipeline(self, commands: Iterable[Sequence[Argument]]) -> list[Any]:
        """Sends all the commands, then reads their plain replies. Errors are returned in place."""
        requests = [encode(command) for command in commands]
        self.socket.sendall(b"".join(requests))
        return [self.read().plain() for _ in requests]

    def info(self, *sections: str) -> dict[str, str]:
        lines = self.call("INFO", *sections).decode(errors="replace").splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)
