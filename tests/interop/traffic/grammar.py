"""Turns a template into a command.

WORD       itself              <pool>     a word from that pool
[a | b]    one, or nothing     (a | b)    one
{a}        one to three times  #{a}       the same, after the count
={a}       as many times as the last #{}  *{a}       hundreds of times
"""

import functools
import re
from collections.abc import Iterable, Iterator
from random import Random
from typing import NamedTuple

from .pools import JUNK, draw

Command = tuple[bytes, ...]


class Group(NamedTuple):
    opener: str
    choices: "list[list[Group | str]]"


@functools.cache
def _parse(template: str) -> Group:
    return _group("(", iter(re.findall(r"[#=*]?\{|[][()|}]|[^][(){}|\s]+", template)))


def _group(opener: str, tokens: Iterator[str]) -> Group:
    choices: list[list[Group | str]] = [[]]
    for token in tokens:
        if token in "])}":
            break
        if token == "|":
            choices.append([])
        else:
            choices[-1].append(_group(token, tokens) if token[-1] in "[({" else token)
    return Group(opener, choices)


def names_in(templates: Iterable[str]) -> set[str]:
    """The commands that the templates can produce, in lower case."""
    names: set[str] = set()
    for template in templates:
        first = _parse(template).choices[0][0]
        words = [first] if isinstance(first, str) else [choice[0] for choice in first.choices]
        names.update(str(word).lower() for word in words)
    return names


class Generator:
    def __init__(self, seed: str) -> None:
        self.random = Random(seed)
        self._count = 1

    def command(self, template: str) -> Command:
        return tuple(self._expand(_parse(template)))

    def damaged(self, template: str) -> Command:
        """A command with one mistake in its arguments, or in another letter case."""
        name, *words = self.command(template)
        place = self.random.randrange(len(words) + 1)
        match self.random.randrange(7):
            case 0:
                del words[place : place + 1]
            case 1:
                del words[place:]
            case 2:
                words[place:place] = words[place : place + 1]
            case 3:  # Options that repeat or exclude each other.
                other = self.command(template)
                options = [i for i, word in enumerate(other) if i and word.isupper()]
                words += other[self.random.choice(options) :] if options else ()
            case 4:
                name, words = name.title(), [word.lower() for word in words]
            case _:
                words[place : place + 1] = [self.random.choice(JUNK)]
        return (name, *words)

    def _expand(self, node: Group | str) -> Iterator[bytes]:
        if isinstance(node, str):
            yield draw(node[1:-1], self.random) if node[0] == "<" else node.encode()
            return
        times = self._times(node.opener)
        if node.opener == "#{":
            self._count = times
            yield b"%d" % times
        for _ in range(times):
            for part in self.random.choice(node.choices):
                yield from self._expand(part)

    def _times(self, opener: str) -> int:
        match opener:
            case "(":
                return 1
            case "[":
                return self.random.randint(0, 1)
            case "={":
                return self._count
            case "*{":
                return self.random.choice((20, 150, 700))
        return self.random.randint(1, 3)
