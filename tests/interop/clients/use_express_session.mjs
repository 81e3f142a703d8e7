// An Express site that keeps its sessions in the server. The argument is the server's port.
import assert from "node:assert/strict";
import { once } from "node:events";
import { RedisStore } from "connect-redis";
import express from "express";
import session from "express-session";
import { createClient } from "redis";

const client = await createClient({ url: `redis://127.0.0.1:${process.argv[2]}` }).connect();
const store = new RedisStore({ client });
const site = express()
  .use(session({ store, secret: "for this check only", resave: false, saveUninitialized: false }))
  .get("/", (request, response) => response.json((request.session.visits = (request.session.visits ?? 0) + 1)))
  .get("/logout", (request, response) => request.session.destroy(() => response.json("bye")))
  .listen(0, "127.0.0.1");
await once(site, "listening");

function browser() {
  let cookie = "";
  return async (path) => {
    const response = await fetch(`http://127.0.0.1:${site.address().port}${path}`, { headers: { cookie } });
    cookie = response.headers.get("set-cookie")?.split(";")[0] ?? cookie;
    return response.json();
  };
}

const [first, second] = [browser(), browser()];
assert.deepEqual([await first("/"), await first("/"), await second("/")], [1, 2, 1]);
assert.equal(await store.length(), 2);
for (const key of await client.keys("sess:*")) assert.ok((await client.ttl(key)) > 0);
assert.equal(await first("/logout"), "bye");
assert.deepEqual([await first("/"), await second("/")], [1, 2]);

site.close();
await client.close();
