"""What a plan gets for an instrument: the methods and attributes of its class, traced and guarded."""

import inspect
import reprlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from rig.bench.extras.connection import Connection

_TRACED_BY_THE_LINK = ("query", "write")
_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 200


class Handle:
    __slots__ = ("__connection", "__reached")

    def __init__(self, connection: Connection, reached: Callable[[], AbstractContextManager[None]]) -> None:
        self.__connection = connection
        self.__reached = reached

    def __getattr__(self, name: str) -> Any:
        connection = self.__connection
        if name.startswith("__"):
            raise AttributeError(name)
        self.__require(name)
        if callable(getattr(type(connection.object), name, None)):
            return partial(self.__call, name)
        value = self.__guarded(name, name, lambda: getattr(connection.object, name))
        return partial(self.__call, name) if callable(value) else value

    def __setattr__(self, name: str, value: object) -> None:
        if name.startswith("_Handle__"):
            super().__setattr__(name, value)
        else:
            # A misspelt setting would change nothing, and the test would go on without it.
            self.__require(name)
            said = f"{name} = {_brief.repr(value)}"
            self.__guarded(name, said, lambda: setattr(self.__connection.object, name, value))

    def __require(self, name: str) -> None:
        if name not in dir(self.__connection.object):
            raise AttributeError(f"{self.__connection.subject} has no `{name}`")

    def __call(self, name: str, /, *values: object, **named: object) -> Any:
        def call() -> Any:
            result = getattr(self.__connection.object, name)(*values, **named)
            if inspect.iscoroutine(result):
                result.close()
                raise TypeError(f"{name} must be a plain method, with no `async`")
            return result

        given = [*map(_brief.repr, values), *(f"{key}={_brief.repr(each)}" for key, each in named.items())]
        return self.__guarded(name, f"{name}({', '.join(given)})", call)

    def __guarded(self, name: str, said: str, action: Callable[[], Any]) -> Any:
        connection, traced = self.__connection, name not in _TRACED_BY_THE_LINK
        with self.__reached():
            if traced:
                connection.log("call", said)
            result = connection.call(name, action)
            if traced and result is not None:
                connection.log("return", _brief.repr(result))
        return result
