"""Sections on what a server does besides answering: growing, saving, loading and expiring."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import mean
from threading import Event

from lib import Server, expect_equal, usage

from .rig import MILLION, SET, Rig, print_row, row

SAMPLED = ("--expiry-mode", "sampled")
ORDERED = ("--expiry-mode", "ordered")


@contextlib.contextmanager
def _probing(server: Server) -> Iterator[list[float]]:
    """Gathers how many milliseconds each of a steady trickle of PINGs waits."""
    waits: list[float] = []
    over = Event()

    def probe() -> None:
        with server.client() as client:
            while not (over.wait(0.001) and waits):
                sent = time.monotonic()
                client.call("PING")
                waits.append((time.monotonic() - sent) * 1000)

    with ThreadPoolExecutor() as pool:
        probing = pool.submit(probe)
        try:
            yield waits
        finally:
            over.set()
        probing.result()


def growth(rig: Rig) -> None:
    """One client fills an empty server with eight million keys, while another keeps asking."""

    def grow(binary: str) -> float:
        with Server(binary) as server, _probing(server) as waits:
            rig.fill(server, SET, rig.scaled(8 * MILLION), clients=1, pipeline=200)
        return max(waits)

    row("Worst wait, ms", rig.interleave(rig.binaries(), grow))


def snapshot(rig: Rig) -> None:
    """BGSAVE of four million keys under random overwrites, from its start to its end."""
    keys = rig.scaled(4 * MILLION)

    def save(server: Server, watch: Callable[[], object]) -> None:
        with server.client() as client, ThreadPoolExecutor() as pool:
            client.call("BGSAVE")
            while client.info("persistence")["rdb_bgsave_in_progress"] == "1":
                writing = pool.submit(rig.load, server, SET, keys=keys, seconds=0.25)
                time.sleep(0.2)
                watch()
                writing.result()

    def cost(server: Server) -> tuple[float, float]:
        # Reading a process's memory map stalls it, so each figure has a snapshot of its own.
        sizes = [usage.family_bytes(server.pid)]
        save(server, lambda: sizes.append(usage.family_bytes(server.pid)))
        with _probing(server) as waits:
            save(server, lambda: None)
        return 100 * (max(sizes) / sizes[0] - 1), max(waits)

    with rig.servers() as servers:
        for server in servers:
            rig.fill(server, SET, keys)
        runs = rig.interleave(servers, cost)
    for place, title in enumerate(("Extra memory, %", "Worst wait, ms")):
        row(title, [[run[place] for run in side] for side in runs])


def restart(rig: Rig) -> None:
    """From starting the process to its first answer, with an AOF of two million writes."""
    keys = rig.scaled(2 * MILLION)

    def recover(server: Server) -> float:
        server.stop(signal.SIGKILL)
        started = time.monotonic()
        server.start()
        elapsed = time.monotonic() - started
        with server.client() as client:
            expect_equal(client.call("DBSIZE"), keys, "keys after the restart")
        return elapsed

    with rig.servers("--appendonly", "yes", "--auto-aof-rewrite-percentage", "0") as servers:
        for server in servers:
            rig.fill(server, SET, keys)
        row("Restart, seconds", rig.interleave(servers, recover), headline="Time to restart")


def _dead_percentage(rig: Rig, server: Server) -> float:
    """Every 10 ms, writes 200 keys that live for 2 s, and compares DBSIZE with those alive."""
    ticks = max(30, rig.scaled(600))
    lifetime, shares, started = ticks // 3, [], time.time()
    with server.client() as client:
        for tick in range(ticks):
            time.sleep(max(0, started + tick / 100 - time.time()))
            deadline = int(1000 * started) + 10 * (tick + lifetime)
            client.pipeline(("SET", f"{tick}:{n}", "v", "PXAT", deadline) for n in range(200))
            if tick > 2 * lifetime:
                held, due = client.call("DBSIZE"), int(100 * (time.time() - started)) - lifetime
                shares.append(max(0, 100 - 100 * 200 * (tick - due) / max(1, held)))
    return mean(shares)


def _lateness(rig: Rig, server: Server) -> list[float]:
    """Milliseconds late of each key announced, as 2,000 fall due in a second among 200,000."""
    rig.fill(server, SET + " EX 10000", rig.scaled(200_000))
    late: list[float] = []
    with server.client() as client, server.client() as listener:
        client.call("CONFIG", "SET", "notify-keyspace-events", "Ex")
        listener.call("SUBSCRIBE", "__keyevent@0__:expired", "over")
        listener.read()
        first = int(1000 * time.time()) + 500
        client.pipeline(
            ("SET", f"{first + n // 2}:{n}", "v", "PXAT", first + n // 2) for n in range(2000)
        )

        def end_later() -> None:
            time.sleep(1.5 + 5 * rig.scale)
            client.call("PUBLISH", "over", "")

        with ThreadPoolExecutor() as pool:
            pool.submit(end_later)
            while key := listener.read().plain()[2]:
                late.append(1000 * time.time() - int(key.partition(b":")[0]))
    return sorted(late)


def promptness(rig: Rig) -> None:
    """Keys that nobody reads: 20,000 expiring a second, and 2,000 due among 200,000. One run."""
    dead, late = [], []
    redis, valkey, mayfly = rig.binaries()
    for binary, *flags in ((redis,), (valkey,), (mayfly, *SAMPLED), (mayfly, *ORDERED)):
        with Server(binary, *flags) as busy, Server(binary, *flags) as calm:
            dead.append(_dead_percentage(rig, busy))
            late.append(_lateness(rig, calm))
    for place, mode in ((2, "Sampled"), (3, "Ordered")):
        sides = (0, 1, place)
        row(f"{mode}: % of held keys that are dead", [[dead[side]] for side in sides])
        announced = [[len(late[side]) / 20] for side in sides]
        row(f"{mode}: % announced within 5 s", announced, more_is_better=True)
    compared = (late[0], late[1], late[3])
    p99s = (f"{side[1980]:.2f}" if len(side) > 1980 else "never" for side in compared)
    print_row("Ordered: p99 of ms late", *p99s, "-")
