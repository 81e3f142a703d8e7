"""Celery, with Redis as broker and backend: a worker process, retry, countdown, chord, ping."""

import os
import subprocess
import sys

from celery import Celery, Task, chord

port = os.environ.setdefault("SCENARIO_PORT", sys.argv[1])
app = Celery(
    "use_celery", broker=f"redis://127.0.0.1:{port}/0", backend=f"redis://127.0.0.1:{port}/1"
)


@app.task(name="add")
def add(a: int, b: int) -> int:
    return a + b


@app.task(name="total")
def total(numbers: list[int]) -> int:
    return sum(numbers)


@app.task(name="flaky", bind=True)
def flaky(self: Task) -> str:
    if self.request.retries == 0:
        raise self.retry(countdown=0.2)
    return "second try"


if __name__ == "__main__":
    command = [
        sys.executable,
        "-m",
        "celery",
        "-A",
        "use_celery",
        "worker",
        "-c",
        "2",
        "-l",
        "warning",
    ]
    worker = subprocess.Popen(command, cwd=os.path.dirname(os.path.abspath(__file__)))
    try:
        assert add.delay(2, 3).get(timeout=15) == 5
        assert add.apply_async((1, 1), countdown=0.5).get(timeout=5) == 2
        assert flaky.delay().get(timeout=5) == "second try"
        assert chord(add.s(i, i) for i in range(5))(total.s()).get(timeout=5) == 20
        assert app.control.ping(timeout=2, limit=1)
        assert worker.poll() is None
    finally:
        worker.terminate()
        worker.wait()
