"""Servers that live on a free loopback port, in a scratch folder, for the length of a check."""

import contextlib
import shutil
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from .checking import CheckFailed, wait_until
from .resp import Client, ReplyError

REDIS = "redis-server"
SEVERAL_THREADS = ("--threads", "3")
"""On a small machine Mayfly's default is one, which would leave work across threads unchecked."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Process:
    """A child that listens on `port`. As a context manager it is started, killed and cleared."""

    def __init__(self) -> None:
        self.port = free_port()
        self.scratch = Path(tempfile.mkdtemp(prefix="mayfly-"))
        self._child: subprocess.Popen[bytes] | None = None

    def command_line(self) -> list[str]:
        raise NotImplementedError

    def is_ready(self) -> bool:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)
        shutil.rmtree(self.scratch)

    @property
    def pid(self) -> int:
        assert self._child is not None, "the process is not running"
        return self._child.pid

    def log(self) -> str:
        return (self.scratch / "output").read_text(errors="replace")

    def start(self) -> None:
        """Starts the process, again after `stop` if need be, and waits until it answers."""
        words = self.command_line()
        with (self.scratch / "output").open("ab") as output:
            child = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        self._child = child
        wait_until(lambda: child.poll() is not None or self.is_ready(), f"{words[0]} to start")
        if child.poll() is not None:
            raise CheckFailed(f"{words[0]} exited with {child.returncode}:\n{self.log()}")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Signals the process and returns its exit code, or None if it was never started."""
        if self._child is None:
            return None
        self._child.send_signal(how)
        return self._child.wait(60)


class Server(Process):
    """Mayfly or Redis. Persistence is off unless `flags`, which come last, turn it on."""

    def __init__(self, binary: str, *flags: str, folder: Path | None = None) -> None:
        super().__init__()
        self.binary = binary
        self.flags = flags
        self.folder = folder or self.scratch / "data"
        self.folder.mkdir(exist_ok=True)

    def command_line(self) -> list[str]:
        place = ["--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(self.folder)]
        # Repeating --save adds rules instead of replacing them.
        no_snapshots = [] if "--save" in self.flags else ["--save", ""]
        no_log = [] if "--appendonly" in self.flags else ["--appendonly", "no"]
        return [self.binary, *place, *no_snapshots, *no_log, *self.flags]

    def is_ready(self) -> bool:
        try:
            with self.client() as client:
                client.call("PING")
        except ReplyError as error:
            return not str(error).startswith("LOADING")
        except OSError:
            return False
        return True

    def client(self, protocol: int = 2) -> Client:
        return Client(self.port, protocol)


@contextlib.contextmanager
def logs_on_failure(*processes: Process) -> Iterator[None]:
    try:
        yield
    except Exception:
        for process in processes:
            print(f"The log of {process.command_line()[0]} on port {process.port} ends:")
            for line in process.log().splitlines()[-10:]:
                print(f"  {line:.200}")
        raise
