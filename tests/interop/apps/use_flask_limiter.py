"""Flask-Limiter on limits, under each of its three strategies."""

import sys

from flask import Flask
from flask_limiter import Limiter

for strategy in ("fixed-window", "moving-window", "sliding-window-counter"):
    app = Flask(strategy)
    app.testing = True
    limiter = Limiter(
        lambda visitor=strategy: visitor,
        app=app,
        strategy=strategy,
        default_limits=["3/hour"],
        storage_uri=f"redis://127.0.0.1:{sys.argv[1]}",
        headers_enabled=True,
    )
    app.add_url_rule("/", "home", lambda: "hello")
    codes = [app.test_client().get("/").status_code for _ in range(5)]
    assert codes == [200, 200, 200, 429, 429], (strategy, codes)
    limiter.reset()
    assert app.test_client().get("/").status_code == 200
