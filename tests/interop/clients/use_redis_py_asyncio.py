"""Concurrent workers on redis-py's asyncio client. Its argument is the server's port."""

import asyncio
import sys

from redis.asyncio import Redis

WORKERS = 20


async def work(client: Redis) -> None:
    _, job = await client.blpop(["jobs"], timeout=30)
    async with client.pipeline() as transaction:
        await transaction.incrby("total", int(job)).sadd("done", job).publish("log", job).execute()


async def main() -> None:
    async with Redis(host="127.0.0.1", port=int(sys.argv[1])) as client, client.pubsub() as log:
        await log.subscribe("log")
        assert (await log.get_message(timeout=30))["type"] == "subscribe"
        workers = [asyncio.create_task(work(client)) for _ in range(WORKERS)]
        for job in range(WORKERS):
            await client.rpush("jobs", job)
        await asyncio.gather(*workers)
        announced = [int((await log.get_message(timeout=30))["data"]) for _ in range(WORKERS)]
        assert sorted(announced) == list(range(WORKERS))
        assert int(await client.getex("total", ex=60)) == sum(range(WORKERS))
        assert len({member async for member in client.sscan_iter("done")}) == WORKERS


asyncio.run(main())
