"""The terminal at which a run's debugger talks, taken from pytest's capturing for the time of a stop."""

import io
import os
import sys
import termios
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import pytest


@dataclass(frozen=True)
class Console:
    announce: Callable[[str], None]
    """Given why the run has stopped, once that is in the journal. It returns when the text is on view."""
    lent: tuple[int, int] | None = None
    """The supervisor's descriptors for input and output. Under plain pytest the process has its own."""

    @contextmanager
    def attached(self, config: pytest.Config) -> Iterator[None]:
        """Meanwhile the standard streams are the terminal's, so that line editing and `print` work."""
        with uncaptured(config), ExitStack() as undo:
            reading, writing = self.lent or (0, 1)
            for standard, descriptor in enumerate((reading, writing, writing)):
                before = os.dup(standard)
                undo.callback(os.close, before)
                undo.callback(os.dup2, before, standard)
                os.dup2(descriptor, standard)
            undo.enter_context(_modes_kept())
            for name, stream in _standard_streams().items():
                undo.callback(setattr, sys, name, getattr(sys, name))
                setattr(sys, name, stream)
            yield


@contextmanager
def uncaptured(config: pytest.Config) -> Iterator[None]:
    capture = config.pluginmanager.getplugin("capturemanager")
    if capture is None:
        yield
        return
    capturing = bool(capture._global_capturing and capture._global_capturing.is_started())
    capture.suspend(in_=True)
    try:
        yield
    finally:
        # pytest captures only within a test's phases, and a stop after a failure lies between them.
        if capturing:
            capture.resume_global_capture()
        capture.resume_fixture()


def end_input() -> None:
    """Whatever reads the attached console now finds it at its end, even a loop that swallows Ctrl-C."""
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)


@contextmanager
def _modes_kept() -> Iterator[None]:
    """Line editing switches the echo off, and may be broken off before it has switched it on again."""
    with ExitStack() as undo:
        with suppress(termios.error):
            modes, terminal = termios.tcgetattr(0), os.dup(0)
            undo.callback(os.close, terminal)
            undo.enter_context(suppress(termios.error))
            undo.callback(termios.tcsetattr, terminal, termios.TCSANOW, modes)
        yield


def _standard_streams() -> dict[str, io.TextIOWrapper]:
    output = io.TextIOWrapper(_Output(1, "w", closefd=False), errors="backslashreplace", write_through=True)
    typed = io.TextIOWrapper(_Input(0, closefd=False), errors="replace")
    return {"stdin": typed, "stdout": output, "stderr": output}


class _Input(io.FileIO):
    def read(self, size: int | None = -1, /) -> bytes:
        """Never ahead, since the next line of a pipe may be for the next stop or prompt."""
        try:
            return super().read(1)
        except OSError:
            return b""


class _Output(io.FileIO):
    def write(self, data: bytes, /) -> int:  # type: ignore[override]
        """A terminal that has gone shows as the end of the input, and not as a bug in the plan."""
        left = data
        with suppress(OSError):
            while left:
                left = left[os.write(self.fileno(), left) :]
        return len(data)
