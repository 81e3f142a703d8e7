"""Measures Mayfly against Redis 8.2 and Valkey 9.1. A ratio is Mayfly's over the better's."""

import argparse
import os
import platform
from pathlib import Path

from lib import run_program

from . import background, chart, footprint, programs, speed
from .rig import HEADLINES, Rig, print_row

SECTIONS = {
    "strings": speed.strings,
    "defaults": speed.defaults,
    "memory": footprint.memory,
    "collections": speed.collections,
    "scripts": programs.scripts,
    "streams": programs.streams,
    "values": speed.values,
    "latency": speed.latency,
    "scale": speed.scale,
    "contention": speed.contention,
    "aof": speed.aof,
    "expiry": speed.expiry,
    "promptness": background.promptness,
    "stall": footprint.stall,
    "growth": background.growth,
    "snapshot": background.snapshot,
    "restart": background.restart,
    "maxmemory": footprint.maxmemory,
    "hashes": footprint.hashes,
    "sync": footprint.sync,
}

OLD_NAMES = {"log": "aof"}


def describe_machine(rig: Rig) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    versions = (" ".join(run_program(b, "--version").split()[:3]) for b in rig.binaries())
    cores = len(os.sched_getaffinity(0))
    return f"{', '.join(versions)}, on {cores} cores of {next(models, platform.machine())}."


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="bench.sh",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {n:12} {run.__doc__}" for n, run in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="all of them by default")
    parser.add_argument("--rounds", type=int, default=3, help="runs behind each median (3)")
    parser.add_argument("--seconds", type=float, default=0.8, help="length of a run (0.8)")
    parser.add_argument("--scale", type=float, default=1, help="shrinks the data, for a trial (1)")
    parser.add_argument("--chart", type=Path, help="also draw the headline ratios in this SVG file")
    options = parser.parse_args()
    sections = [OLD_NAMES.get(name, name) for name in options.sections]
    if unknown := set(sections) - SECTIONS.keys():
        parser.error(f"no section {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    if min(options.rounds, options.seconds, options.scale) <= 0:
        parser.error("rounds, seconds and scale must be positive")

    rig = Rig(
        os.environ["MAYFLY"], os.environ["LOAD"], options.rounds, options.seconds, options.scale
    )
    print(describe_machine(rig))
    print(f"Medians of {rig.rounds} interleaved runs of {rig.seconds} s. Unless a row says")
    print("otherwise: 50 clients, 16-byte keys and values, no persistence.")
    if rig.scale != 1:
        print(f"A trial: all amounts of data are {rig.scale} times those that the rows name.")
    for name in sections or SECTIONS:
        print(f"\n### {name}\n\n{SECTIONS[name].__doc__}\n")
        print_row("Measure", "Redis", "Valkey", "Mayfly", "Ratio")
        print(f"|{'-' * 64}|" + f"{'-' * 11}:|" * 4, flush=True)
        SECTIONS[name](rig)
    if options.chart:
        options.chart.write_text(chart.draw(HEADLINES))


main()
