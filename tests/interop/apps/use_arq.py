"""arq: a result, a deferred job, a retry and a unique job id. Needs requirements-arq.txt."""

import asyncio
import sys

from arq import Retry, create_pool
from arq.connections import RedisSettings
from arq.worker import Worker


async def add(ctx: dict[str, int], a: int, b: int) -> int:
    return a + b


async def flaky(ctx: dict[str, int]) -> int:
    if ctx["job_try"] == 1:
        raise Retry(defer=0.1)
    return ctx["job_try"]


async def main() -> None:
    settings = RedisSettings(host="127.0.0.1", port=int(sys.argv[1]))
    pool = await create_pool(settings)
    jobs = [
        await pool.enqueue_job("add", 2, 3, _job_id="once"),
        await pool.enqueue_job("add", 1, 1, _defer_by=0.3),
        await pool.enqueue_job("flaky"),
    ]
    assert await pool.enqueue_job("add", 2, 3, _job_id="once") is None
    worker = Worker([add, flaky], redis_settings=settings, burst=True, poll_delay=0.05)
    await worker.main()
    assert [await job.result(timeout=5) for job in jobs] == [5, 2, 2]
    await worker.close()


asyncio.run(main())
