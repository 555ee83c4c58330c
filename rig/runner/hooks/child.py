"""The process in which one plug-in's hook runs.

It is told the hook, replies once that is loaded, and then replies to each call. It ends with its socket.
"""

import inspect
import os
import reprlib
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Literal, NamedTuple

from rig.errors import InputError
from rig.extensions import Implementation, described
from rig.text import printable

_LONGEST_TEXT = 300


class Reply(NamedTuple):
    kind: Literal["none", "text", "other", "raised", "unloadable"]
    text: str = ""


def main(line: int, lifeline: int) -> None:
    for descriptor in (line, lifeline):
        os.set_inheritable(descriptor, False)
    with Connection(line) as channel, suppress(EOFError, OSError):
        plugins, plugin, hook, sys.path[:] = channel.recv()
        try:
            function = plugins.alone(plugin, hook)
        except InputError as error:
            channel.send(Reply("unloadable", str(error)))
            return
        channel.send(Reply("none"))
        while True:
            channel.send(_called(function, channel.recv()))


def _called(function: Implementation, arguments: dict[str, Any]) -> Reply:
    try:
        answer = function(**arguments)
    except BaseException as error:
        file = getattr(inspect.getmodule(function.function), "__file__", "")
        lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == file]
        place = f" ({function.plugin}:{lines[-1]})" if lines else ""
        return Reply("raised", _fit_to_show(described(error)) + place)
    if answer is None:
        return Reply("none")
    if isinstance(answer, str):
        return Reply("text", _fit_to_show(answer))
    return Reply("other", _fit_to_show(reprlib.repr(answer)))


def _fit_to_show(text: str) -> str:
    line = " ".join(printable(text[: 2 * _LONGEST_TEXT]).split())
    return line if len(line) <= _LONGEST_TEXT else f"{line[:_LONGEST_TEXT]}…"
