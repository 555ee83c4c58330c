"""The site's own command that puts a build on the unit."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress

from rig.bench import Bench
from rig.errors import InputError, StationError
from rig.interrupts import uninterrupted
from rig.procedures import wait_for
from rig.procedures.brackets import WITHIN_S
from rig.settings.firmware import FirmwareSettings
from rig.text import printable

_KEPT_BYTES = 4000


class FlashFailed(StationError):
    def __init__(self, what: str, output: str) -> None:
        super().__init__(
            f"The flash command {what}. The build was not tested, and the unit may hold part of it."
        )
        self.output = output


def check_flash(settings: FirmwareSettings, label: str | None) -> None:
    """Refuse, before anything is powered, a command that could never run."""
    if not label and any("{firmware}" in word for word in settings.flash):
        raise InputError("The flash command takes {firmware}. Give the build's label with --firmware.")
    if settings.flash and not shutil.which(program := settings.flash[0]):
        hint = (
            "No shell reads it: give each argument as an item of its own"
            if " " in program
            else "Check `flash`"
        )
        raise InputError(f"The flash command's program {program!r} is not there or cannot be run. {hint}.")


def flash(bench: Bench, settings: FirmwareSettings, label: str | None) -> str:
    """The end of what the command printed. The unit need not answer: its last build may be broken."""
    uart = bench.ports.uart
    if settings.flash_powered:
        bench.power.on()
        bench.ports.wait_ready()
        if uart.own_usb_port:
            wait_for(bench, lambda: uart.present, WITHIN_S)
    # We hold the port exclusively, and a boot loader's client needs it.
    uart.close()
    places = {"{port}": uart.path, "{firmware}": label or ""}
    words = [
        re.sub(r"\{port\}|\{firmware\}", lambda found: places[found[0]], word) for word in settings.flash[1:]
    ]
    with tempfile.TemporaryFile() as log:
        problem = _run([settings.flash[0], *words], log.fileno(), settings.flash_time_limit_s)
        log.seek(max(0, log.seek(0, os.SEEK_END) - _KEPT_BYTES))
        lines = log.read().decode(errors="replace").splitlines()
    output = "\n".join(printable(line) for line in lines)
    if problem:
        raise FlashFailed(problem, output)
    return output


def _run(command: list[str], log: int, limit_s: float) -> str:
    """What went wrong, if anything. Ctrl-C waits for the end, since half a build may leave a unit dead."""
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
    except OSError as error:
        return f"could not be started: {error.strerror}"
    with uninterrupted():
        try:
            code = process.wait(limit_s)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            return f"was stopped at its time limit of {limit_s:g} s"
    return "" if not code else f"ended with exit code {code}" if code > 0 else f"was ended by signal {-code}"
