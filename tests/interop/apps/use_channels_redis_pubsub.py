"""channels_redis's pub/sub layer: a direct message and a group broadcast."""

import asyncio
import sys

from channels_redis.pubsub import RedisPubSubChannelLayer


async def main() -> None:
    layer = RedisPubSubChannelLayer(hosts=[("127.0.0.1", int(sys.argv[1]))])
    a, b = await layer.new_channel(), await layer.new_channel()
    await layer.send(a, {"type": "direct"})
    assert await layer.receive(a) == {"type": "direct"}
    for channel in (a, b):
        await layer.group_add("room", channel)
    await layer.group_send("room", {"type": "chat", "text": "hi"})
    assert [(await layer.receive(channel))["text"] for channel in (a, b)] == ["hi", "hi"]
    await layer.flush()


asyncio.run(asyncio.wait_for(main(), 15))
