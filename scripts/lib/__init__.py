"""What the checks and benchmarks share: scratch servers, a RESP client and keyspace dumps."""

from .checking import CheckFailed, expect, expect_equal, run_checks, run_program, wait_until
from .keyspace import Keyspace, differences, dump_keyspace
from .peers import redis8, valkey9
from .resp import Argument, Client, Frame, ReplyError, encode
from .server import REDIS, SEVERAL_THREADS, Process, Server, free_port, logs_on_failure

__all__ = [
    "REDIS",
    "SEVERAL_THREADS",
    "Argument",
    "CheckFailed",
    "Client",
    "Frame",
    "Keyspace",
    "Process",
    "ReplyError",
    "Server",
    "differences",
    "dump_keyspace",
    "encode",
    "expect",
    "expect_equal",
    "free_port",
    "logs_on_failure",
    "redis8",
    "run_checks",
    "run_program",
    "valkey9",
    "wait_until",
]
