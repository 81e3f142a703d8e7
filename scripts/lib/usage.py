"""What a process uses, from Linux's /proc."""

import contextlib
import os
import time
from pathlib import Path


def _status(pid: int, field: str) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))


def resident_bytes(pid: int) -> int:
    return _status(pid, "VmRSS") * 1024


def peak_resident_bytes(pid: int) -> int:
    return _status(pid, "VmHWM") * 1024


def threads(pid: int) -> int:
    return _status(pid, "Threads")


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


def cpu_seconds(pid: int) -> float:
    """User and kernel time of all threads, to the nanosecond."""
    clock = (~pid << 3) | 2  # What clock_getcpuclockid(3) returns.
    return time.clock_gettime(clock)


def family_bytes(pid: int) -> int:
    """The memory of a process and its children, with each shared page counted once."""
    total = 0
    for member in (pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()):
        # A child may end at any moment.
        with contextlib.suppress(OSError, IndexError):
            rollup = Path(f"/proc/{member}/smaps_rollup").read_text()
            total += int(rollup.split("\nPss:")[1].split()[0]) * 1024
    return total
