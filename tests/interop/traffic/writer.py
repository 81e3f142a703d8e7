"""A stream of random writes of every type, for checks that care only about the state it leaves."""

from lib import Client

from .grammar import Command, Generator
from .pools import INT_MIN
from .templates import DATA, ONE_OF_EACH

SHORT_LIFE_SECONDS = 0.1

_SHORT_LIVED = [
    "PEXPIRE <key> (1 | 5 | 30 | 100)",
    "SET (<string> | <word>) <value> PX (1 | 5 | 30 | 100)",
]
_AT_LARGE = [
    "SET <word> <bulk> [EX <seconds>]",
    "(ZADD names {0 <member>} | ZREMRANGEBYLEX names <lexmin> <lexmax>)",
    "SELECT (0 | 0 | 0 | 1 | 15)",
]
_TEMPLATES = [*DATA, *(ONE_OF_EACH + _SHORT_LIVED + _AT_LARGE) * 4, "SWAPDB 0 (1 | 15)"]


class Writer:
    def __init__(self, client: Client, seed: str) -> None:
        self.client = client
        self._is_redis = "mayfly_version" not in client.info("server")
        self.generator = Generator(seed)
        self.random = self.generator.random

    def write(self, count: int) -> None:
        """Sends `count` commands, some in transactions. Those of the wrong type fail harmlessly."""
        batch: list[Command] = []
        while len(batch) < count:
            commands = [self._command() for _ in range(self.random.randint(1, 5))]
            is_atomic = self.random.random() < 0.2
            batch += [(b"MULTI",), *commands, (b"EXEC",)] if is_atomic else commands
        self.client.pipeline(batch)

    def _command(self) -> Command:
        while True:
            command = self.generator.command(self.random.choice(_TEMPLATES))
            # Redis 7.0 pads the string for a BITFIELD write that fails, and tells no replica.
            is_unsent = self._is_redis and b"FAIL" in command
            if not (is_unsent or saturates_wrongly(command) or _is_unspecified(command)):
                return command


def saturates_wrongly(command: Command) -> bool:
    """Redis 7.0 saturates the lowest integer to a field's highest value; Mayfly to its lowest."""
    return INT_MIN in command and b"SAT" in (word.upper() for word in command)


def _is_unspecified(command: Command) -> bool:
    """Redis replicates these as they are, though their result may depend on the server's layout."""
    if command[0] == b"SORT":
        return b"BY" in command and b"ALPHA" in command
    is_by_name = command[0] == b"ZREMRANGEBYLEX" or b"BYLEX" in command
    return is_by_name and command[1] != b"names"  # Only there are all scores sure to be equal.
