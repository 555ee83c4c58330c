"""A handle on the process of one plug-in's hook. Unlike a thread, a process that hangs can be killed."""

import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

from rig.errors import RigError
from rig.extensions import LOAD_LIMIT_S
from rig.runner.hooks.child import Reply
from rig.settings import Settings
from rig.text import phrase

Meanwhile = Callable[[], None]
"""Called often during a wait. What it raises ends the wait, and kills the hook."""

LOOK_EVERY_S = 0.02
_PROGRAM = "import sys; from rig.runner.hooks.child import main; main(*map(int, sys.argv[1:]))"
_TIDYING_S = 2.0


class HookFailed(RigError):
    """Its text is a sentence that names the plug-in and the cause."""


class HookProcess:
    """For one thread at a time. The process is kept from call to call, and replaced when it has ended."""

    def __init__(self, settings: Settings, plugin: str, hook: str) -> None:
        self._plugins, self._plugin, self._hook = settings.plugins, plugin, hook
        self._limit_s = settings.station.hook_limit_s
        # A plan may change the working directory, and a record's paths are relative to this one.
        self._folder = os.getcwd()  # noqa: PTH109
        self._process: subprocess.Popen[bytes] | None = None
        self._loaded = False
        self._ends = ExitStack()

    def warm_up(self) -> None:
        """Let it load meanwhile. A failure is left for the first call to report."""
        with suppress(OSError):
            self._start()

    def call(self, meanwhile: Meanwhile, **arguments: object) -> Reply:
        """What the hook returned, or else HookFailed. Either way, it is no longer at work."""
        try:
            reply = self._exchange(arguments, meanwhile)
        except (EOFError, OSError) as error:
            code = self._kill()
            cause = f"exit {code}" if code is not None else str(error)
            raise self._failed(phrase("its process ended ({cause})", cause=cause)) from None
        except BaseException:
            self._kill()
            raise
        if reply.kind == "raised":
            raise self._failed(reply.text)
        return reply

    def close(self) -> None:
        """The plug-in gets a moment to close its files."""
        if self._process:
            self._channel.close()
            try:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_TIDYING_S)
            finally:
                self._kill()

    def _exchange(self, arguments: dict[str, object], meanwhile: Meanwhile) -> Reply:
        self._start()
        if not self._loaded:
            if (loaded := self._reply(LOAD_LIMIT_S, meanwhile)).kind == "unloadable":
                raise HookFailed(loaded.text)
            self._loaded = True
        self._channel.send(arguments)
        return self._reply(self._limit_s, meanwhile)

    def _reply(self, limit_s: float, meanwhile: Meanwhile) -> Reply:
        deadline = time.monotonic() + limit_s
        while not self._channel.poll(LOOK_EVERY_S):
            if time.monotonic() > deadline:
                raise self._failed(phrase("it did not answer within {seconds:g} s", seconds=limit_s))
            meanwhile()
        reply: Reply = self._channel.recv()
        return reply

    def _failed(self, cause: str) -> HookFailed:
        text = "{hook} of the plug-in {plugin} failed: {cause}."
        return HookFailed(phrase(text, hook=self._hook, plugin=self._plugin, cause=cause))

    def _start(self) -> None:
        if self._process and self._process.poll() is None:
            return
        self._kill()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", int(LOAD_LIMIT_S), 0))
            self._channel = self._ends.enter_context(Connection(ours.detach()))
            lifeline, our_end = os.pipe()
            self._ends.callback(os.close, our_end)
            try:
                self._process = self._spawn(theirs.fileno(), lifeline)
                # The kernel now kills the hook, and whatever it started, when this process dies.
                fcntl.fcntl(lifeline, fcntl.F_SETOWN, -self._process.pid)
                fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
                fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
            finally:
                os.close(lifeline)
        self._channel.send((self._plugins, self._plugin, self._hook, sys.path))

    def _spawn(self, *descriptors: int) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _PROGRAM, *map(str, descriptors)],
            stdin=subprocess.DEVNULL,
            stdout=2,
            cwd=self._folder,
            # A hook may refuse with `assert`.
            env={**os.environ, "PYTHONOPTIMIZE": ""},
            pass_fds=descriptors,
            start_new_session=True,
        )

    def _kill(self) -> int | None:
        """Returns the exit code of the process, if there was one."""
        process, self._process, self._loaded = self._process, None, False
        with self._ends:
            if process and process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                # A process that is stuck in the kernel dies later, and runs no more of its code.
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_TIDYING_S)
        return process.returncode if process else None
