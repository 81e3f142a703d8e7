"""Draws random sequences, and cuts each one that shows a difference down to its cause."""

from collections.abc import Callable
from typing import NamedTuple

from lib import expect
from traffic import FAMILIES, PUBSUB, WAITING, Generator

from .pair import Mismatch, Servers, show
from .redis_faults import clear_destination
from .sequences import Player, Step, SubscribingPlayer, WaitingPlayer

SHARE_DAMAGED = 0.15
MOST_REPORTS = 8

# No SWAPDB, which readies many keys at once and in no set order; a dialogue covers it.
WAKING = [
    *["(LPUSH | RPUSH) <list> {<member>}", "ZADD <zset> {<score> <member>}"] * 3,
    *("(RENAME | COPY) (<list> <list> | <zset> <zset>)", "(DEL <key> | SET <key> <value>)"),
    *("LMOVE <list> <list> LEFT RIGHT", "SORT <list> ALPHA STORE <list>"),
    *("ZUNIONSTORE <zset> 1 <zset>", "RESTORE (<list> | <zset>) 0 <payload>"),
    *("(SELECT (0 | 0 | 1) | MOVE (<list> | <zset>) 0)", "(MULTI | EXEC | EXEC)"),
]


class Subject(NamedTuple):
    player: type[Player]
    draw: Callable[[Generator], list[Step]]


def _mixing(templates: list[str], connections: int) -> Callable[[Generator], list[Step]]:
    def draw(generator: Generator) -> list[Step]:
        random = generator.random
        steps = []
        for template in random.choices(templates, k=150):
            make = generator.damaged if random.random() < SHARE_DAMAGED else generator.command
            steps.append(Step(random.randrange(connections), make(template)))
        return steps

    return draw


def _waits_and_writes(generator: Generator) -> list[Step]:
    random = generator.random
    steps = []
    for number in range(1, 30):
        connection = random.choice((0, number))
        command = generator.command(random.choice(WAITING if connection else WAKING))
        steps += [Step(connection, each) for each in (*clear_destination(command), command)]
    return steps


SUBJECTS = {
    **{name: Subject(Player, _mixing(templates, 2)) for name, templates in FAMILIES.items()},
    "waiting clients": Subject(WaitingPlayer, _waits_and_writes),
    "pub/sub": Subject(SubscribingPlayer, _mixing(PUBSUB, 4)),
}


def search(servers: Servers, name: str, seed: int, sequences: int) -> None:
    subject = SUBJECTS[name]
    reports: dict[tuple[bytes, str], str] = {}
    for number in range(sequences):
        protocol = 2 + number % 2
        steps = subject.draw(Generator(f"{seed} {name} {number}"))
        if failure := _attempt(subject.player(servers, protocol), steps):
            steps, mismatch = failure
            cause = steps[-1].command[0].upper(), mismatch.what
            if cause not in reports:
                steps, mismatch = _shrink(subject, servers, protocol, failure)
                script = "".join(f"    [{s.connection}] {show(s.command):.300}\n" for s in steps)
                reports[cause] = f"  RESP{protocol}:\n{script}    differs in: {mismatch}"
            if len(reports) == MOST_REPORTS:
                break
    expect(not reports, "\n".join(reports.values()))


Failure = tuple[list[Step], Mismatch]


def _attempt(player: Player, steps: list[Step]) -> Failure | None:
    try:
        player.play(steps)
    except Mismatch as mismatch:
        return steps[: player.played], mismatch
    return None


def _shrink(subject: Subject, servers: Servers, protocol: int, failure: Failure) -> Failure:
    """Drops ever smaller runs of steps for as long as the servers still differ."""
    size = len(failure[0])
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(steps := failure[0]):
            fewer = steps[:start] + steps[start + size :]
            if smaller := _attempt(subject.player(servers, protocol), fewer):
                failure = smaller
            else:
                start += size
    return failure
