"""Writes for ever to whichever server the sentinel on the given port names as the primary.

Prints the number of each write that both replicas have confirmed.
"""

import itertools
import sys
import time

from redis import RedisError
from redis.sentinel import Sentinel

primary = Sentinel([("127.0.0.1", int(sys.argv[1]))]).master_for("cache")
for number in itertools.count():
    try:
        _, copies = (
            primary.pipeline(transaction=False).sadd("writes", number).wait(2, 200).execute()
        )
    except RedisError as error:
        print(error, file=sys.stderr)
        time.sleep(0.05)
    else:
        if copies >= 2:
            print(number, flush=True)
        time.sleep(0.001)
