"""A Django site with its cache and sessions in the server. Its argument is the server's port."""

import sys

import django
from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.test import Client
from django.urls import path

settings.configure(
    ALLOWED_HOSTS=["testserver"],
    CACHES={
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": f"redis://127.0.0.1:{sys.argv[1]}",
        }
    },
    MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="for this check only",
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
)
django.setup()


def visit(request: HttpRequest) -> HttpResponse:
    request.session["visits"] = request.session.get("visits", 0) + 1
    return HttpResponse(str(request.session["visits"]))


urlpatterns = [path("", visit)]

first, second = Client(), Client()
assert [browser.get("/").content for browser in (first, first, second)] == [b"1", b"2", b"1"]

cache.set("menu", {"soup": [1, 2.5]}, 60)
assert cache.get("menu") == {"soup": [1, 2.5]}
assert not cache.add("menu", "other")
assert cache.get_or_set("count", 1) == 1
assert cache.incr("count", 4) == 5
assert cache.touch("count", None)
cache.set_many({"a": 1, "b": "two"}, 60)
cache.delete_many(["a"])
assert cache.get_many(["a", "b"]) == {"b": "two"}
cache.clear()
assert first.get("/").content == b"1"
