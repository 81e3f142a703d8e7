"""Assertions, waiting, and a runner that reports each check."""

import os
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from typing import NoReturn


class CheckFailed(Exception):
    """The server did not do what it should."""


def expect(condition: object, failure: str) -> None:
    if not condition:
        raise CheckFailed(failure)


def expect_equal(actual: object, expected: object, what: str) -> None:
    expect(actual == expected, f"{what}: expected {expected!r}, got {actual!r}")


def wait_until(condition: Callable[[], object], what: str, seconds: float = 60) -> None:
    """Polls until `condition` holds. The limit only catches a hang, so it is generous."""
    deadline = time.monotonic() + seconds
    while not condition():
        expect(time.monotonic() < deadline, f"waited {seconds} s for {what}")
        time.sleep(0.01)


def run_program(
    *words: object, environment: Mapping[str, str] | None = None, feed: bytes = b""
) -> str:
    """Runs a program to its end and returns all that it printed. It must succeed."""
    command = [str(word) for word in words]
    done = subprocess.run(
        command,
        input=feed,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, **(environment or {})},
        timeout=300,
    )
    output = done.stdout.decode(errors="replace")
    expect(done.returncode == 0, f"{' '.join(command)} exited with {done.returncode}:\n{output}")
    return output


def run_checks(checks: Mapping[str, Callable[[], object]]) -> NoReturn:
    """Runs every check, prints a line for each, and exits non-zero if any failed."""
    failed = 0
    for name, check in checks.items():
        started = time.monotonic()
        try:
            check()
        except Exception as error:
            failed += 1
            detail = error if isinstance(error, CheckFailed) else traceback.format_exc()
            print(f"FAILED  {name}\n{detail}", flush=True)
        else:
            print(f"ok      {name} ({time.monotonic() - started:.1f} s)", flush=True)
    print(f"{len(checks) - failed} passed, {failed} failed")
    sys.exit(1 if failed or not checks else 0)
