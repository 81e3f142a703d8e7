#!/usr/bin/env python3
"""Kills the primary again and again under Sentinel: no write that WAIT confirmed may be lost."""

import argparse
import contextlib
import random
import signal
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from clients import launcher
from lib import Client, Process, Server, expect, logs_on_failure, run_checks, wait_until


class Sentinel(Process):
    """One is enough here, and it cannot split a vote. failover.sh runs three."""

    def __init__(self, primary: Server) -> None:
        super().__init__()
        (self.scratch / "sentinel.conf").write_text(
            f'bind 127.0.0.1\nport {self.port}\ndir "{self.scratch}"\n'
            f"sentinel monitor cache 127.0.0.1 {primary.port} 1\n"
            "sentinel down-after-milliseconds cache 1000\n"
            "sentinel failover-timeout cache 5000\n"
        )

    def command_line(self) -> list[str]:
        return ["redis-sentinel", str(self.scratch / "sentinel.conf")]

    def primary_port(self) -> int:
        with Client(self.port) as client:
            return int(client.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "cache")[1])

    def is_at_rest(self) -> bool:
        """Whether it sees a healthy primary with two healthy replicas."""
        with Client(self.port, protocol=3) as client:
            nodes = [client.call("SENTINEL", "MASTER", "cache")]
            nodes += client.call("SENTINEL", "REPLICAS", "cache")
        return [node[b"flags"] for node in nodes] == [b"master", b"slave", b"slave"]


def follow(replica: Server, primary: Server) -> None:
    """Starts the replica anew, with no data."""
    replica.stop(signal.SIGKILL)
    for file in replica.folder.iterdir():
        file.unlink()
    replica.flags = ("--replicaof", "127.0.0.1", str(primary.port))
    replica.start()


@contextlib.contextmanager
def writing(sentinel: Sentinel) -> Iterator[Path]:
    """Runs redis-py's Sentinel client, and gives the file that lists its confirmed writes."""
    record, errors = sentinel.scratch / "confirmed", sentinel.scratch / "errors"
    with record.open("wb") as output, errors.open("wb") as error_output:
        command = [*launcher("use_sentinel.py"), str(sentinel.port)]
        child = subprocess.Popen(command, stdout=output, stderr=error_output)
    try:
        yield record
    except Exception:
        print("The client's last errors:", errors.read_text()[-1000:], sep="\n")
        raise
    finally:
        child.kill()
        child.wait()


def confirmed(record: Path) -> set[bytes]:
    return set(record.read_bytes().split(b"\n")[:-1])


def wait_for_more_writes(record: Path) -> None:
    before = len(confirmed(record))
    wait_until(lambda: len(confirmed(record)) > before + 20, "writes confirmed by both replicas")


def fail_over(servers: dict[int, Server], sentinel: Sentinel, record: Path) -> None:
    wait_until(sentinel.is_at_rest, "the sentinel to see all three servers")
    time.sleep(random.uniform(0, 0.2))
    old = servers[sentinel.primary_port()]
    old.stop(signal.SIGKILL)
    wait_until(lambda: sentinel.primary_port() != old.port, "a replica to be promoted")
    new = servers[sentinel.primary_port()]
    follow(old, new)
    wait_for_more_writes(record)
    promised = confirmed(record)
    for server in servers.values():
        with server.client() as client:
            lost = promised - set(client.call("SMEMBERS", "writes"))
        expect(not lost, f"port {server.port} lacks {len(lost)} confirmed writes")


def check(mayfly: str, count: int) -> None:
    with Server(mayfly) as first, Server(mayfly) as second, Server(mayfly) as third:
        for replica in (second, third):
            follow(replica, first)
        with first.client() as client:
            wait_until(
                lambda: client.info("replication")["connected_slaves"] == "2", "the replicas"
            )
        with (
            Sentinel(first) as sentinel,
            logs_on_failure(first, second, third, sentinel),
            writing(sentinel) as record,
        ):
            wait_for_more_writes(record)
            for _ in range(count):
                fail_over({s.port: s for s in (first, second, third)}, sentinel, record)
            print(f"{len(confirmed(record))} confirmed writes, none lost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--count", type=int, default=8, help="how many failovers (8)")
    options = parser.parse_args()
    run_checks({f"{options.count} failovers": partial(check, options.mayfly, options.count)})


if __name__ == "__main__":
    main()
