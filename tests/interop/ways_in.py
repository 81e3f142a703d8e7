"""The other ways in, against real programs: Chromium, curl, promtool, redis-cli and redis.conf.

Usage: ways_in.py MAYFLY, with mayfly-cli beside it.
"""

import subprocess
import sys
from pathlib import Path

from browser import Browser
from lib import REDIS, Server, expect, expect_equal, free_port, run_checks, wait_until

MAYFLY = sys.argv[1]
CLI = str(Path(MAYFLY).with_name("mayfly-cli"))
STOCK_CONFIG = Path("/etc/redis/redis.conf")


class WebServer(Server):
    def __init__(self, *flags: str) -> None:
        port = free_port()
        super().__init__(MAYFLY, "--http-port", str(port), *flags)
        self.url = f"http://127.0.0.1:{port}"

    def curl(self, path: str, *options: str, given: bytes = b"") -> tuple[bytes, int]:
        words = ["curl", "-sS", "--noproxy", "*", "-w", "%{http_code}", *options, self.url + path]
        output = run(*words, given=given)
        return output[:-3], int(output[-3:])


class StockServer(Server):
    """Only the port and the paths differ from what Debian ships."""

    def command_line(self) -> list[str]:
        paths = {
            "dir": self.folder,
            "logfile": self.scratch / "log",
            "pidfile": self.scratch / "pid",
        }
        flags = [f"--{name}={path}" for name, path in paths.items()]
        return [self.binary, str(STOCK_CONFIG), "--port", str(self.port), *flags]


def run(*words: str, given: bytes = b"") -> bytes:
    done = subprocess.run(words, input=given, capture_output=True, timeout=60, check=False)
    expect_equal(done.returncode, 0, f"{words[0]}: {done.stdout + done.stderr!r:.600}")
    return done.stdout


def curl_sets_and_gets() -> None:
    stored = (b"OK key set\n", 200)
    with WebServer("--requirepass", "s3:cret") as server:
        basic, bearer = ("-u", ":s3:cret"), ("-H", "Authorization: Bearer s3:cret")
        body = '{"key": "a b&é", "value": "v", "ttl": 60}'
        expect_equal(server.curl("/set", "-d", body)[1], 401, "without the password")
        expect_equal(server.curl("/set", "-d", body, *basic), stored, "set")
        query = ("-G", "--data-urlencode", "key=a b&é")
        expect_equal(server.curl("/get", "--http1.0", *query, *bearer), (b"v", 200), "get")

        # From a pipe, curl sends chunks and waits for 100 Continue.
        value = b"x" * 3_000_000
        upload = b'{"key": "big", "value": "%b"}' % value
        expect_equal(server.curl("/set", "-XPOST", "-T-", *basic, given=upload), stored, "upload")
        expect(server.curl("/get?key=big", *basic) == (value, 200), "the upload changed")
        too_large = server.curl("/set", "-XPOST", "-T-", *basic, given=b" " * (33 << 20))
        expect_equal(too_large[1], 413, "past the limit")


def promtool_accepts_the_metrics() -> None:
    with WebServer("--appendonly", "yes") as server, server.client() as client:
        client.pipeline([("SET", "a", 1, "EX", 100), ("SELECT", 2), ("SET", "b", 1), ("GET", "c")])
        text, _ = server.curl("/metrics")
        run("promtool", "check", "metrics", given=text)
        for sample in [b'keys_with_ttl{db="0"} 1', b'keys{db="2"} 1', b"misses_total 1"]:
            expect(b"\nmayfly_%b\n" % sample in text, f"no {sample!r} in {text!r}")


def the_dashboard_follows_the_server() -> None:
    with WebServer("--requirepass", "pw", "--appendonly", "yes") as server, Browser() as browser:

        def shows(element: str, text: str) -> None:
            wait_until(lambda: browser.text(element) == text, f"#{element} to show {text}")

        with server.client() as client:
            client.call("AUTH", "pw")
            client.pipeline(("SET", f"k{n}", n, "EX", 1000) for n in range(1200))
            client.pipeline([("SET", "lasting", 1), ("GET", "lasting"), ("GET", "absent")])
            browser.open(server.url.replace("//", "//:pw@") + "/dashboard")
            shows("keys", "1,201")
            shows("expiring", "1,200")
            shows("overall", "50%")
            client.pipeline(("PEXPIRE", f"k{n}", 1) for n in range(1200))
            shows("keys", "1")
        page = browser.evaluate("document.body.innerText")
        expect("undefined" not in page and "NaN" not in page, f"a figure is missing:\n{page}")
        expect(browser.evaluate("points.some(point => point.expired > 0)"), "no expiry was charted")

        backgrounds = set()
        for scheme in ["light", "dark"]:
            browser.prefer(scheme)
            backgrounds.add(browser.evaluate("getComputedStyle(document.body).backgroundColor"))
        expect_equal(len(backgrounds), 2, "themes")

        server.stop()
        shows("status", "Unreachable")
        server.start()
        shows("status", "Live")
        expect_equal(browser.errors, [], "script errors")


def a_browser_neither_runs_values_nor_serves_other_sites() -> None:
    with WebServer() as server, server.client() as client, Browser() as browser:
        page = "<!doctype html><script>window.ran = true</script>"
        client.call("SET", "page", page)
        browser.open(f"{server.url}/get?key=page")
        wait_until(
            lambda: browser.evaluate("document.body?.innerText") == page, "the value as text"
        )
        expect(not browser.evaluate("window.ran"), "the browser ran a value")

        # A file of our own plays the other site.
        other = server.scratch / "other.html"
        other.write_text(f"""<script>
            const body = '{{"key": "page", "value": "changed"}}';
            fetch("{server.url}/set", {{method: "POST", mode: "no-cors", body}})
                .catch(() => null).then(() => document.title = "sent");
        </script>""")
        browser.open(other.as_uri())
        wait_until(lambda: browser.evaluate("document.title") == "sent", "the other site's request")
        expect_equal(client.call("GET", "page"), page.encode(), "the value")


def the_stock_config_starts_the_server() -> None:
    with StockServer(MAYFLY) as server, server.client() as client:
        log = (server.scratch / "log").read_text()
        warnings = [line for line in log.splitlines() if "no effect" in line]
        expect(len(warnings) == 1 and "daemonize" in warnings[0], f"the log:\n{log}")
        expect_equal(int((server.scratch / "pid").read_text()), server.pid, "the pid file")
        expect_equal(client.call("CONFIG", "GET", "daemonize")[1], b"yes", "daemonize")


def config_knows_every_name_of_redis() -> None:
    with Server(REDIS) as redis, Server(MAYFLY) as mayfly:
        with redis.client(3) as theirs, mayfly.client(3) as ours:
            expected, actual = theirs.call("CONFIG", "GET", "*"), ours.call("CONFIG", "GET", "*")
        differing = {name.decode() for name in expected if actual.get(name) != expected[name]}
        on_purpose = {"port", "dir", "maxmemory-clients", "client-output-buffer-limit"}
        expect_equal(differing - {"maxclients"}, on_purpose, "settings that differ")


def the_cli_prints_what_redis_cli_prints() -> None:
    script = rb"""
        flushall
        set "a b" "\x00\xff\n'"
        get 'a b'
        get absent
        rpush list 1 2 3 4 5 6 7 8 9 10
        lrange list 0 -1
        lrange absent 0 1
        zadd scores 1.5 a
        zrange scores 0 -1 withscores
        hset hash field value
        hgetall hash
        hscan hash 0
        sadd set a
        smembers set
        info cluster
        multi
        mget absent list
        exec
        unsubscribe a
    """
    with Server(REDIS) as redis:
        port = ("-p", str(redis.port))
        for options in [(), ("--no-raw",), ("-3", "-n", "2"), ("-3", "--no-raw")]:
            # Under RESP3, redis-cli would wait for ever for a reply that is not a push.
            given = script.replace(b"unsubscribe a", b"") if "-3" in options else script
            theirs, ours = (run(cli, *port, *options, given=given) for cli in ["redis-cli", CLI])
            expect_equal(ours, theirs, f"output with {options}")


if __name__ == "__main__":
    checks = [
        curl_sets_and_gets,
        promtool_accepts_the_metrics,
        the_dashboard_follows_the_server,
        a_browser_neither_runs_values_nor_serves_other_sites,
        the_stock_config_starts_the_server,
        config_knows_every_name_of_redis,
        the_cli_prints_what_redis_cli_prints,
    ]
    run_checks({check.__name__.replace("_", " "): check for check in checks})
