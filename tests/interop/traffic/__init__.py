"""Seeded random commands, drawn from a grammar of every command and option."""

from .grammar import Command, Generator, names_in
from .templates import DATA, FAMILIES, PUBSUB, WAITING

__all__ = ["DATA", "FAMILIES", "PUBSUB", "WAITING", "Command", "Generator", "names_in"]
