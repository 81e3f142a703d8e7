#!/usr/bin/env python3
"""Runs real client libraries and Redis's own tools against Mayfly, with their default options."""

import argparse
import contextlib
import http.client
import os
import pty
import re
import select
import subprocess
import termios
from collections.abc import Callable, Iterator
from functools import partial

from clients import launcher
from lib import Process, Server, encode, expect, expect_equal, run_checks, run_program

PROGRAMS = {
    "redis-py": "use_redis_py.py",
    "redis-py with asyncio": "use_redis_py_asyncio.py",
    "Django's cache and sessions": "use_django.py",
    "ioredis": "use_ioredis.mjs",
    "node-redis": "use_node_redis.mjs",
    "express-session with connect-redis": "use_express_session.mjs",
}
KEYS = 1000


def expect_text(output: str, *patterns: str) -> None:
    for pattern in patterns:
        expect(re.search(pattern, output, re.MULTILINE), f"no /{pattern}/ in:\n{output[-3000:]}")


def program(name: str, server: Server) -> None:
    run_program(*launcher(name), server.port)


def fill(server: Server) -> None:
    requests = b"".join(encode(("SET", f"key:{number}", number)) for number in range(KEYS))
    output = run_program("redis-cli", "-p", server.port, "--pipe", feed=requests)
    expect_text(output, f"errors: 0, replies: {KEYS}")


def cli_scan(server: Server) -> None:
    fill(server)
    found = set(run_program("redis-cli", "-p", server.port, "--scan").split())
    expect_equal(found, {f"key:{number}" for number in range(KEYS)}, "keys")


def cli_bigkeys(server: Server) -> None:
    fill(server)
    with server.client() as client:
        client.call("SET", "string", "x" * 500)
        for command, kind in (
            ("RPUSH", "list"),
            ("SADD", "set"),
            ("HSET", "hash"),
            ("ZADD", "zset"),
        ):
            client.call(command, kind, 1, 2, 3, 4)
    sizes = {"string": 500, "list": 4, "set": 4, "hash": 2, "zset": 2}
    expect_text(
        run_program("redis-cli", "-p", server.port, "--bigkeys"),
        *(f"^Biggest +{kind} found '\"{kind}\"' has {size} " for kind, size in sizes.items()),
    )


@contextlib.contextmanager
def cli_on_terminal(server: Server, *flags: str) -> Iterator[Callable[[str, str], None]]:
    """Gives a function that types some text, then waits for a pattern to appear on the screen."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(ours, (24, 200))
    environment = os.environ | {"TERM": "xterm", "REDISCLI_HISTFILE": os.devnull}
    command = ["redis-cli", "-p", str(server.port), *flags]
    child = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment)

    def type_and_see(keys: str, pattern: str) -> None:
        os.write(ours, keys.encode())
        screen = ""
        for _ in range(2000):
            if re.search(pattern, screen, re.MULTILINE) or not select.select([ours], [], [], 30)[0]:
                break
            screen += os.read(ours, 65536).decode(errors="replace")
        expect_text(screen, pattern)

    try:
        yield type_and_see
    finally:
        child.kill()
        child.wait()
        os.close(ours)
        os.close(theirs)


def cli_stat(server: Server) -> None:
    fill(server)
    with cli_on_terminal(server, "--stat") as type_and_see:
        type_and_see("", rf"^{KEYS} +[\d.]+[BKM] +\d+ +0 +\d+ \(\+\d+\) +\d+")


def cli_interactive(server: Server) -> None:
    prompt = rf"[\s\S]*:{server.port}> "  # Keys typed before it appears would be thrown away.
    with cli_on_terminal(server) as type_and_see:
        type_and_see("", prompt)
        type_and_see("set ", "key value")  # The hint, which comes from COMMAND DOCS.
        type_and_see('greeting "hello there"\r', "OK" + prompt)
        type_and_see("get greeting\r", '"hello there"' + prompt)
        type_and_see("help get\r", "summary:" + prompt)


def benchmark(server: Server) -> None:
    output = run_program("redis-benchmark", "-p", server.port, "-n", 5000, "--csv")
    expect(not re.search("warning|error", output, re.IGNORECASE), output)
    expect_text(output, '^"PING_INLINE"', '^"ZPOPMIN"', '^"LRANGE_600', '^"MSET')


class Exporter(Process):
    def __init__(self, server: Server) -> None:
        super().__init__()
        self.server = server

    def command_line(self) -> list[str]:
        return [
            "prometheus-redis-exporter",
            f"-redis.addr=redis://127.0.0.1:{self.server.port}",
            f"-web.listen-address=127.0.0.1:{self.port}",
        ]


def exporter(server: Server) -> None:
    fill(server)
    with Exporter(server) as process:
        page = http.client.HTTPConnection("127.0.0.1", process.port)
        page.request("GET", "/metrics")
        metrics = page.getresponse().read().decode()
    expect_text(
        metrics,
        "^redis_up 1$",
        '^redis_exporter_last_scrape_error{err=""} 0$',
        f'^redis_db_keys{{db="db0"}} {KEYS}$',
        f'^redis_commands_total{{cmd="set"}} {KEYS}$',
        '^redis_instance_info{.*role="master"',
        "^redis_memory_used_bytes [1-9]",
        "^redis_connected_clients [1-9]",
        "^redis_expired_keys_total 0$",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    mayfly = parser.parse_args().mayfly

    def on_new_server(check: Callable[[Server], None]) -> None:
        with Server(mayfly) as server:
            check(server)

    checks: dict[str, Callable[[Server], None]] = {
        **{title: partial(program, name) for title, name in PROGRAMS.items()},
        "redis-cli --pipe and --scan": cli_scan,
        "redis-cli --bigkeys": cli_bigkeys,
        "redis-cli --stat": cli_stat,
        "redis-cli at its prompt": cli_interactive,
        "redis-benchmark": benchmark,
        "prometheus-redis-exporter": exporter,
    }
    run_checks({title: partial(on_new_server, check) for title, check in checks.items()})


if __name__ == "__main__":
    main()
