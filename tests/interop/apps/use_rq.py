"""RQ: a result, a dependent job, and a failure."""

import sys

from redis import Redis
from rq import Queue, Worker

r = Redis(host="127.0.0.1", port=int(sys.argv[1]))
queue = Queue(connection=r)
first = queue.enqueue("operator.add", 2, 3)
second = queue.enqueue("operator.mul", 4, 5, depends_on=first)
broken = queue.enqueue("operator.truediv", 1, 0)
Worker([queue], connection=r).work(burst=True, logging_level="WARNING")
assert (first.get_status(), second.get_status()) == ("finished", "finished"), first.get_status()
assert (first.return_value(), second.return_value()) == (5, 20)
assert broken.id in queue.failed_job_registry
assert "ZeroDivisionError" in broken.latest_result().exc_string
