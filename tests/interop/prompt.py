#!/usr/bin/env python3
"""Types at mayfly-cli's prompt on a real pseudo-terminal, against Mayfly and Redis."""

import argparse
import contextlib
import fcntl
import os
import select
import struct
import subprocess
import termios
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from lib import REDIS, Server, expect, expect_equal, run_checks

UP, DOWN, RIGHT, LEFT = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D"
HOME, END, DELETE, WORD_LEFT = "\x1b[H", "\x1bOF", "\x1b[3~", "\x1b[1;5D"
UNUSED_KEYS = "\x1b[15~\x1bOP\x1b[1;2A\x1b[[A\x1b[200~\x00\x1c"
BACKSPACE, ENTER, TAB = "\x7f", "\r", "\t"
DIM, ERASE_TO_END = "\x1b[2m", "\x1b[K"
EMPTY_PROMPT = f"> {ERASE_TO_END}"


def control(letter: str) -> str:
    return chr(ord(letter) - ord("@"))


class Terminal:
    """mayfly-cli with a pseudo-terminal as its controlling terminal."""

    def __init__(self, cli: str, server: Server, columns: int) -> None:
        self.keyboard, self.device = os.openpty()
        fcntl.ioctl(self.device, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
        self.settings_at_start = termios.tcgetattr(self.device)
        self.unread = b""
        self.child = subprocess.Popen(
            [cli, "-p", str(server.port)],
            stdin=self.device,
            stdout=self.device,
            stderr=self.device,
            env={"HOME": str(server.scratch), "TERM": "xterm"},
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )

    def wait_for(self, text: str) -> str:
        """Returns what was printed up to and including `text`."""
        while text.encode() not in self.unread:
            is_ready = select.select([self.keyboard], [], [], 30)[0]
            expect(is_ready, f"waited for {text!r} after {self.unread[-500:]!r}")
            self.unread += os.read(self.keyboard, 1 << 16)
        printed, _, self.unread = self.unread.partition(text.encode())
        return printed.decode(errors="replace") + text

    def press(self, keys: str) -> None:
        os.write(self.keyboard, keys.encode())

    def enter(self, keys: str, last: str = ENTER) -> str:
        """Types a line, and returns what is printed between it and the next prompt."""
        self.press(keys + last)
        self.wait_for("\r\n")
        return self.wait_for(EMPTY_PROMPT)


@contextlib.contextmanager
def prompt(cli: str, server: Server, columns: int = 200) -> Iterator[Terminal]:
    terminal = Terminal(cli, server, columns)
    try:
        terminal.wait_for(EMPTY_PROMPT)
        yield terminal
        terminal.press(control("D"))
        expect_equal(terminal.child.wait(30), 0, "the exit code after Ctrl-D")
        expect_equal(termios.tcgetattr(terminal.device), terminal.settings_at_start, "the terminal")
    finally:
        terminal.child.kill()
        terminal.child.wait()
        os.close(terminal.keyboard)
        os.close(terminal.device)


def editing(cli: str, binary: str) -> None:
    typed_and_stored = {
        f"set k ac{LEFT}b{RIGHT}d": "abcd",
        f"set k a{UNUSED_KEYS}b": "ab",
        f"xet k 1{HOME}{DELETE}s{END}2": "12",
        f"set k é日本{BACKSPACE}{LEFT}ß": "éß日",
        f"set k wrong{control('W')}right": "right",
        f"nonsense{control('U')}set k kept cut{WORD_LEFT}{control('K')}": "kept",
        f"et k 3{control('A')}s{control('E')}45{LEFT}{control('D')}": "34",
        f"set k 'a{TAB}b'": "a\tb",
        "set k " + "long" * 500: "long" * 500,
    }
    with Server(binary) as server, server.client() as client, prompt(cli, server, 40) as terminal:
        for keys, value in typed_and_stored.items():
            expect("OK" in terminal.enter(keys), f"no OK after {keys!r}")
            expect_equal(client.call("GET", "k"), value.encode(), f"the value after {keys!r}")
        terminal.enter("flushall", last=control("C"))
        expect("(integer) 1" in terminal.enter("dbsize"), "Ctrl-C must drop the line")
        terminal.press("incr n\rincr n\rincr n\r")
        terminal.wait_for("(integer) 3")
        terminal.wait_for(EMPTY_PROMPT)


def history(cli: str, binary: str) -> None:
    with Server(binary, "--requirepass", "hunter2") as server:
        with prompt(cli, server) as terminal:
            for line in ("auth hunter2", "incr a", "incrby b 10", "config set masterauth hunter2"):
                terminal.enter(line)
            expect("(integer) 20" in terminal.enter(UP), "Up must pass over the password")
            expect("(integer) 2\r" in terminal.enter(UP * 9), "Up must stop at the first line")
            expect("PONG" in terminal.enter(f"pi{UP}{DOWN}ng"), "Down must bring the draft back")
            terminal.press("get ")
            terminal.wait_for(f"{DIM}key")
            terminal.enter("a")
        file = server.scratch / ".mayflycli_history"
        expect_equal(file.read_text(), "incr a\nincrby b 10\nincr a\nping\nget a\n", "the history")
        expect_equal(file.stat().st_mode & 0o777, 0o600, "the history's permissions")
        with prompt(cli, server) as terminal:
            terminal.enter("hello 2 auth default hunter2")
            expect('"2"' in terminal.enter(UP), "the history must outlive the session")


def guidance(cli: str, binary: str) -> None:
    with Server(binary) as server, server.client() as client, prompt(cli, server) as terminal:
        for typed, hint in {"set k ": "value [", "set k v ex ": "seconds", "llen": " key"}.items():
            terminal.press(control("U") + typed)
            terminal.wait_for(f"{typed}{DIM}{hint}")
        terminal.enter(f"{control('U')}set k v keept{TAB}")
        expect("(integer) 1" in terminal.enter(f"dbs{TAB}"), "a command must be completed")
        expect("OK" in terminal.enter(f"CONFIG RES{TAB}"), "a subcommand must be completed")
        expect_equal(client.call("GET", "k"), b"v", "the value after an option was completed")
        terminal.press(f"hinc{TAB}{TAB}")
        terminal.wait_for("hincrby       hincrbyfloat")
        terminal.enter("", last=control("C"))
        terminal.enter("multi")
        expect("HGET key field" in terminal.enter("help hget"), "help must show the syntax")
        expect("(empty array)" in terminal.enter("exec"), "help must stay out of a transaction")
        expect("\x1b[2J" in terminal.enter("clear"), "clear must clear the screen")


def reconnection(cli: str, binary: str) -> None:
    with Server(binary) as server, prompt(cli, server) as terminal:
        expect("[3]> " in terminal.enter("select 3"), "the prompt must show the database")
        server.stop()
        expect("not connected> " in terminal.enter("ping"), "the prompt must show the loss")
        server.start()
        expect("db=3" in terminal.enter("client info"), "the database must be chosen again")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary, with mayfly-cli beside it")
    mayfly = parser.parse_args().mayfly
    checks: dict[str, Callable[[], object]] = {}
    for binary in (mayfly, REDIS):
        for check in (editing, history, guidance, reconnection):
            name = f"{check.__name__} against {Path(binary).name}"
            checks[name] = partial(check, f"{mayfly}-cli", binary)
    run_checks(checks)


if __name__ == "__main__":
    main()
