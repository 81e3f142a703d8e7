#!/usr/bin/env python3
"""Runs the shell scripts as a user would, with redis-cli and with mayfly-cli in its place."""

import argparse
import os
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

from lib import Server, expect, expect_equal, run_checks, run_program, wait_until

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


def script(name: str, environment: dict[str, str], *arguments: object) -> str:
    return run_program(SCRIPTS / name, *arguments, environment=environment)


def fill_and_watch(mayfly: str, environment: dict[str, str]) -> None:
    with Server(mayfly) as server, server.client() as client:
        script("fill.sh", environment, "-p", server.port, "--count", 700, "--step", 100_000)
        expect_equal(client.call("DBSIZE"), 700, "keys written")
        expect(49_000 < client.call("TTL", "session:500") <= 50_000, "the longest lifetime")
        client.call("FLUSHALL")
        with_port = environment | {"PORT": str(server.port)}
        script("fill.sh", with_port, "--count", 700, "--step", 4)
        output = script("watch.sh", with_port, "-h", "127.0.0.1")
        expect_equal(client.call("DBSIZE"), 0, f"keys left after watch.sh printed\n{output}")
        expect_equal(client.info("stats")["expired_keys"], "700", "keys expired")


def watch_events(mayfly: str, environment: dict[str, str]) -> None:
    keys = [f"key {number}" for number in range(50)]
    with Server(mayfly, "--notify-keyspace-events", "K$") as server, server.client() as client:
        setting = client.call("CONFIG", "GET", "notify-keyspace-events")
        client.pipeline(("SET", key, "value", "EX", 1000) for key in keys)
        command = [str(SCRIPTS / "watch.sh"), "-p", str(server.port), "--events"]
        watcher = subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE)
        wait_until(lambda: client.call("PUBSUB", "NUMPAT"), "watch.sh to subscribe")
        client.pipeline(("PEXPIRE", key, 50) for key in keys)
        lines = watcher.communicate(timeout=60)[0].decode().splitlines()
        expect_equal(watcher.returncode, 0, "exit code")
        announced = sorted(line.partition("  db0  ")[2] for line in lines[:-1])
        expect_equal(announced, sorted(keys), "keys announced")
        expect_equal(client.call("CONFIG", "GET", "notify-keyspace-events"), setting, "the setting")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary, with mayfly-cli beside it")
    mayfly = parser.parse_args().mayfly
    checks: dict[str, Callable[[], object]] = {}
    for cli in ("redis-cli", f"{mayfly}-cli"):
        environment = {"MAYFLY": mayfly, "CLI": cli}
        by = f"with {Path(cli).name}"
        checks[f"fill.sh and watch.sh {by}"] = partial(fill_and_watch, mayfly, environment)
        checks[f"watch.sh --events {by}"] = partial(watch_events, mayfly, environment)
        for name in ("durability.sh", "shard.sh"):
            checks[f"{name} {by}"] = partial(script, name, environment)
    checks["failover.sh"] = partial(script, "failover.sh", {"MAYFLY": mayfly})
    run_checks(checks)


if __name__ == "__main__":
    main()
