#!/usr/bin/env python3
"""Gives the same scripts to Mayfly and to Redis 8.2, and compares the replies."""

import argparse
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random
from typing import NamedTuple

import lua_inputs
import lua_programs
from lib import Argument, Client, Frame, Server, expect, expect_equal, redis8, run_checks
from lua_requests import LIBRARY, REQUESTS

LANGUAGE_TESTS = Path(__file__).resolve().parent.parent / "lua"


class Pair(NamedTuple):
    redis: Client
    mayfly: Client

    def replies(self, request: Sequence[Argument]) -> list[Frame]:
        for client in self:
            client.send(*request)
        return [client.read() for client in self]

    def agree(self, request: Sequence[Argument]) -> bool:
        theirs, ours = self.replies(request)
        return theirs == ours

    def expect_agreement(self, request: Sequence[Argument]) -> Frame:
        theirs, ours = self.replies(request)
        expect_equal(ours, theirs, " ".join(map(str, request)))
        return ours


def language_test(pair: Pair, path: Path) -> None:
    prelude = (LANGUAGE_TESTS / "prelude.lua").read_text()
    script = (
        f"return (function(equal, same, fails) {path.read_text()} return 'passed' end)"
        f"((function() {prelude} end)())"
    )
    for name, reply in zip(Pair._fields, pair.replies(["EVAL", script, 0]), strict=True):
        expect_equal(reply.plain(), b"passed", name)


def programs(pair: Pair, seed: int, rounds: int) -> None:
    random = Random(seed)
    for _ in range(4 * rounds):
        trace = pair.expect_agreement(["EVAL", lua_programs.program(random), 0])
        expect(trace.kind == "$", f"a generated program failed: {trace}")


def library_calls(pair: Pair, make_call: Callable[[Random], str], seed: int, rounds: int) -> None:
    random = Random(seed)
    for _ in range(rounds):
        calls = [make_call(random) for _ in range(lua_inputs.CALLS_PER_SCRIPT)]
        request: list[Argument] = ["EVAL", lua_inputs.script(calls), 0]
        if not pair.agree(request):
            # Name the call that differs.
            for call in calls:
                pair.expect_agreement(["EVAL", lua_inputs.script([call]), 0])
        expect(pair.expect_agreement(request).kind == "$", "a generated script failed")


def requests(redis: Server, mayfly: Server, protocol: int) -> None:
    with redis.client(protocol) as first, mayfly.client(protocol) as second:
        for request in REQUESTS:
            Pair(first, second).expect_agreement(request)


def payloads(pair: Pair) -> None:
    """Redis 8.2 writes a newer RDB version than Mayfly, and each must read the other's."""
    for source, destination in (pair, reversed(pair)):
        source.call("FUNCTION", "FLUSH")
        source.call("FUNCTION", "LOAD", LIBRARY)
        destination.call("FUNCTION", "RESTORE", source.call("FUNCTION", "DUMP"), "FLUSH")
        expect_equal(destination.call("FCALL", "echo", 0, "moved"), [b"moved"], "a moved function")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mayfly", help="the server binary")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=100, help="scripts for each library")
    options = parser.parse_args()
    os.environ["LC_ALL"] = "C"  # Redis compares strings by the locale.

    with (
        Server(redis8()) as redis,
        Server(options.mayfly) as mayfly,
        redis.client() as first,
        mayfly.client() as second,
    ):
        pair = Pair(first, second)
        checks: dict[str, Callable[[], None]] = {
            f"language: {path.stem}": partial(language_test, pair, path)
            for path in sorted(LANGUAGE_TESTS.glob("*.lua"))
            if path.stem != "prelude"
        }
        checks["random: programs"] = partial(programs, pair, options.seed, options.rounds)
        for name, make_call in lua_inputs.CALLS.items():
            checks[f"random: {name}"] = partial(
                library_calls, pair, make_call, options.seed, options.rounds
            )
        for protocol in (2, 3):
            checks[f"commands under RESP{protocol}"] = partial(requests, redis, mayfly, protocol)
        checks["FUNCTION DUMP, both ways"] = partial(payloads, pair)
        run_checks(checks)


if __name__ == "__main__":
    main()
