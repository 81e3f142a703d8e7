"""A loopback proxy whose connections can be cut at a chosen byte."""

import contextlib
import socket
import threading
from typing import Self


class Link:
    """Forwards connections from `port` to `target`, for as long as it is up."""

    def __init__(self, target: int) -> None:
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._lock = threading.RLock()
        self._sockets: list[socket.socket] = []
        self._allowance: int | None = None
        self.is_up = True

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.cut()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def cut(self) -> None:
        with self._lock:
            self.is_up = False
            _hang_up(*self._sockets)
            self._sockets.clear()

    def restore(self, for_bytes: int | None = None) -> None:
        """Lets connections through; with `for_bytes`, until the target has sent that much more."""
        with self._lock:
            self.is_up, self._allowance = True, for_bytes

    def _accept(self) -> None:
        while True:
            try:
                near, _ = self._listener.accept()
                with self._lock:
                    if not self.is_up:
                        near.close()
                        continue
                    far = socket.create_connection(("127.0.0.1", self._target))
                    self._sockets += [near, far]
            except OSError:
                return
            for ends in ((near, far, False), (far, near, True)):
                threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket, is_counted: bool) -> None:
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                allowed = self._spend(len(data)) if is_counted else len(data)
                sink.sendall(data[:allowed])
                if allowed < len(data):
                    self.cut()
                    break
        _hang_up(source, sink)

    def _spend(self, wanted: int) -> int:
        with self._lock:
            if self._allowance is None:
                return wanted
            allowed = min(wanted, self._allowance)
            self._allowance -= allowed
            return allowed


def _hang_up(*ends: socket.socket) -> None:
    for end in ends:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
