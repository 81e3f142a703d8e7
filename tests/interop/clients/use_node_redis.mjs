// Everyday use of node-redis. The argument is the server's port.
import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { createClient, WatchError } from "redis";

const client = await createClient({ url: `redis://127.0.0.1:${process.argv[2]}` }).connect();
const other = await client.duplicate().connect();

assert.equal(await client.set("page", "héllo", { expiration: { type: "EX", value: 60 } }), "OK");
assert.deepEqual(await client.mGet(["page", "missing"]), ["héllo", null]);
await client.hSet("user", { name: "first", visits: 1 });
assert.deepEqual({ ...(await client.hGetAll("user")) }, { name: "first", visits: "1" });
const scores = [{ value: "a", score: 1.5 }, { value: "b", score: Infinity }];
await client.zAdd("scores", scores);
assert.deepEqual(await client.zRangeWithScores("scores", 0, -1), scores);
assert.deepEqual(await client.multi().incr("rate").expire("rate", 60).exec(), [1, 1]);

await client.watch("rate");
await other.incr("rate");
await assert.rejects(client.multi().del("rate").exec(), WatchError);

await Promise.all(Array.from({ length: 500 }, (_, number) => client.set(`item:${number}`, number)));
const found = new Set();
for await (const keys of client.scanIterator({ MATCH: "item:*" })) keys.forEach((key) => found.add(key));
assert.equal(found.size, 500);

const job = other.blPop("jobs", 30);
await client.rPush("jobs", "ship");
assert.deepEqual(await job, { key: "jobs", element: "ship" });
const inbox = new EventEmitter();
await other.subscribe("news", (text) => inbox.emit("news", text));
const message = once(inbox, "news");
assert.equal(await client.publish("news", "sale"), 1);
assert.deepEqual(await message, ["sale"]);

await Promise.all([client.close(), other.close()]);
