// Everyday use of ioredis. The argument is the server's port.
import assert from "node:assert/strict";
import { once } from "node:events";
import Redis from "ioredis";

const client = new Redis(Number(process.argv[2]), "127.0.0.1");
client.on("error", assert.ifError);

const picture = Buffer.from([0, 255, 13, 10]);
assert.equal(await client.set("picture", picture, "EX", 60), "OK");
assert.deepEqual(await client.getBuffer("picture"), picture);
await client.hset("user", { name: "first", visits: 1 });
assert.deepEqual(await client.hgetall("user"), { name: "first", visits: "1" });
await client.zadd("scores", 2, "b", 1.5, "a");
assert.deepEqual(await client.zrange("scores", 0, -1, "WITHSCORES"), ["a", "1.5", "b", "2"]);
assert.deepEqual(await client.multi().incr("rate").expire("rate", 60).exec(), [[null, 1], [null, 1]]);
await assert.rejects(client.incr("user"), /WRONGTYPE/);

const items = Array.from({ length: 500 }, (_, number) => ["set", `item:${number}`, number]);
await client.pipeline(items).exec();
const pages = await client.scanStream({ match: "item:*" }).toArray();
assert.equal(new Set(pages.flat()).size, items.length);

const other = client.duplicate();
const job = other.brpop("jobs", 30);
await client.lpush("jobs", "ship");
assert.deepEqual(await job, ["jobs", "ship"]);
await other.psubscribe("news.*");
const message = once(other, "pmessage");
assert.equal(await client.publish("news.today", "sale"), 1);
assert.deepEqual(await message, ["news.*", "news.today", "sale"]);

await Promise.all([client.quit(), other.quit()]);
