"""Headless Chromium, driven over its debugging pipe."""

import json
import os
import shutil
import subprocess
import tempfile
from typing import Any, Self

from lib import expect

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Browser:
    """One tab. `errors` collects the exceptions that its pages leave uncaught."""

    def __init__(self) -> None:
        chromium = shutil.which("chromium")
        expect(chromium, "chromium is not on PATH")
        self._profile = tempfile.TemporaryDirectory(prefix="mayfly-", ignore_cleanup_errors=True)
        flags = [*FLAGS, f"--user-data-dir={self._profile.name}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # It does not start as root otherwise.
        # Chromium reads commands from descriptor 3 and answers on 4.
        script = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self._child = subprocess.Popen(
            ["sh", "-c", script, "sh", str(chromium), *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.errors: list[str] = []
        self._session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Runtime.enable")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.terminate()
        self._child.wait(60)
        self._profile.cleanup()

    def call(self, method: str, **parameters: object) -> Any:
        assert self._child.stdin and self._child.stdout
        request = {"id": 1, "method": method, "params": parameters, **self._session}
        self._child.stdin.write(json.dumps(request).encode() + b"\0")
        self._child.stdin.flush()
        while True:
            text = bytearray()
            while (byte := self._child.stdout.read(1)) != b"\0":
                expect(byte, "Chromium exited")
                text += byte
            message = json.loads(text)
            if message.get("method") == "Runtime.exceptionThrown":
                self.errors.append(str(message["params"]))
            if "id" in message:
                expect("error" not in message, f"{method}: {message}")
                return message["result"]

    def open(self, url: str) -> None:
        self.call("Page.navigate", url=url)

    def evaluate(self, script: str) -> Any:
        """The value of a JavaScript expression, awaited if it is a promise."""
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        return reply["result"].get("value")

    def text(self, element: str) -> Any:
        return self.evaluate(f"document.getElementById('{element}')?.innerText")

    def prefer(self, scheme: str) -> None:
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.call("Emulation.setEmulatedMedia", features=features)
