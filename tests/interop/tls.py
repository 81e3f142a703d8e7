#!/usr/bin/env python3
"""Follows the guide's recipe for TLS: stunnel in front of Mayfly, and redis-cli --tls."""

import argparse
import re
import subprocess
from functools import partial
from pathlib import Path

from lib import Process, Server, expect, expect_equal, logs_on_failure, run_checks, run_program

PAGE = Path(__file__).resolve().parents[2] / "src/guide/running.md"


def from_guide(pattern: str) -> str:
    found = re.search(pattern, PAGE.read_text().partition("\n## TLS\n")[2], re.DOTALL)
    assert found, f"{PAGE.name} has nothing like {pattern}"
    return found[1]


class Stunnel(Process):
    """Only the addresses and the folder differ from the guide's."""

    def __init__(self, server: Server) -> None:
        super().__init__()
        self.certificate = self.scratch / "server.crt"
        make_certificate = from_guide(r"(openssl req.*?server\.crt)")
        subprocess.run(
            make_certificate, shell=True, cwd=self.scratch, check=True, capture_output=True
        )
        settings = from_guide(r"```ini\n(.*?)```").replace("= server.", f"= {self.scratch}/server.")
        settings = re.sub(r"accept = .*", f"accept = 127.0.0.1:{self.port}", settings)
        settings = re.sub(r"connect = .*", f"connect = 127.0.0.1:{server.port}", settings)
        (self.scratch / "stunnel.conf").write_text(settings)

    def command_line(self) -> list[str]:
        return ["stunnel", str(self.scratch / "stunnel.conf")]


def through_stunnel(mayfly: str) -> None:
    with (
        Server(mayfly, "--requirepass", "secret") as server,
        Stunnel(server) as proxy,
        logs_on_failure(server, proxy),
    ):
        plain = ["redis-cli", "-h", "127.0.0.1", "-p", str(proxy.port)]
        tls = [*plain, "--tls", "--cacert", str(proxy.certificate)]
        cli = partial(run_program, *tls, environment={"REDISCLI_AUTH": "secret"})
        value = "0123456789" * 200_000
        expect_equal(cli("-x", "set", "k", feed=value.encode()), "OK\n", "SET")
        expect(cli("get", "k") == value + "\n", "a large value must come back whole")
        expect("NOAUTH" in run_program(*tls, "get", "k"), "the password must still be needed")
        refused = subprocess.run([*plain, "ping"], capture_output=True, timeout=60, check=False)
        expect(refused.returncode != 0, "the proxy's port must not speak in the clear")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    run_checks({"TLS through stunnel": partial(through_stunnel, parser.parse_args().mayfly)})


if __name__ == "__main__":
    main()
