"""Caches that hold rows. A test would send fewer queries after another test has filled one."""

import importlib
import sys
from collections.abc import Callable
from functools import reduce
from types import CodeType, FrameType
from typing import Any

from django.apps import apps
from django.core.cache.backends import locmem
from django.db import connections

from ..parts import Parts


def attach(parts: Parts, aliases: list[str]) -> None:
    if apps.is_installed("django.contrib.contenttypes"):
        parts.caches.append(
            lambda: apps.get_model("contenttypes.ContentType").objects._cache
        )
    if apps.is_installed("django.contrib.sites"):
        parts.caches.append(
            lambda: importlib.import_module("django.contrib.sites.models").SITE_CACHE
        )
    parts.caches += [
        lambda: vars(locmem)["_caches"],
        lambda: vars(locmem)["_expire_info"],
    ]
    for backend in {type(connections[alias]) for alias in aliases}:
        _watch_memoized_functions(backend, parts)


def _watch_memoized_functions(backend: Any, parts: Parts) -> None:
    """Finds each function under `lru_cache` that queries, by who asks for a cursor."""
    cursor = backend.cursor
    seen: set[CodeType] = set()

    def watched_cursor(connection: object) -> object:
        frame = sys._getframe().f_back
        while frame:
            if frame.f_code not in seen:
                seen.add(frame.f_code)
                parts.resets += filter(None, [_cache_clear_of(frame)])
            frame = frame.f_back
        return cursor(connection)

    backend.cursor = watched_cursor


def _cache_clear_of(frame: FrameType) -> Callable[[], None] | None:
    # What Django itself keeps in that way belongs to a connection, and not to a test.
    if frame.f_globals.get("__name__", "").startswith("django."):
        return None
    code = frame.f_code
    first, *rest = getattr(code, "co_qualname", code.co_name).split(".")
    function: Any = reduce(_member, rest, frame.f_globals.get(first))
    function = (
        function.__func__ if type(function) in (staticmethod, classmethod) else function
    )
    # `type` and not `isinstance`, which would wake a lazy object.
    return (
        function.cache_clear
        if type(function).__name__ == "_lru_cache_wrapper"
        else None
    )


def _member(owner: object, name: str) -> object:
    return vars(owner).get(name) if issubclass(type(owner), type) else None
