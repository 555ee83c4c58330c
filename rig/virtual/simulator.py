"""Starts the virtual bench on wires in a process of its own, and controls it through its socket."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rig.errors import InputError, StationError
from rig.virtual import fixture_file
from rig.virtual.faults import FAULTS
from rig.virtual.options import MAX_SLOTS, Options
from rig.virtual.requests import CONTROL_SOCKET, ask
from rig.virtual.server import FIXTURE_FILE
from rig.virtual.slot import Abuse

if TYPE_CHECKING:
    from rig.bench import Fixture

_END_WITHIN_S = 5.0


class RemoteOperator:
    """Does at once what a prompt's picture asks, at a bench in another process."""

    def __init__(self, folder: Path, slot: int) -> None:
        self._folder, self._slot = folder, slot

    def ask(self, text: str, *, picture: str = "") -> bool:
        return bool(ask(self._folder, "obey", slot=self._slot, picture=picture)["result"])


def operator_for(fixture: "Fixture", slot: int = 1) -> RemoteOperator | None:
    """The virtual operator, if this fixture is that of a running `rig sim`."""
    kind, _, path = fixture.slot(slot).lines.backend.partition(":")
    socket = Path(path)
    for number in range(1, MAX_SLOTS + 1):
        ours = kind == "unix" and socket.name == fixture_file.socket_name(number)
        if ours and socket.with_name(CONTROL_SOCKET).is_socket():
            return RemoteOperator(socket.parent, number)
    return None


class Simulator:
    """A context manager. The options are the fields of Options; with no directory it uses a temporary one."""

    def __init__(self, model: str, directory: Path | str | None = None, **options: Any) -> None:
        self.options = Options(model, **options)
        require_on_wires(self.options.faults)
        self._temporary = directory is None
        self.directory = Path(directory or "").absolute()
        self._process: subprocess.Popen[str] | None = None
        self._owner = os.getpid()

    def start(self) -> None:
        """Launch the process without waiting for it. Entering the ``with`` block waits until it is ready."""
        if self._process:
            return
        if self._temporary:
            self.directory = Path(tempfile.mkdtemp(prefix="rig-sim-"))
        # In a session of its own it outlives Ctrl-C, so that the station can still switch the unit off.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rig.virtual"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        orders = {"folder": str(self.directory), "temporary": self._temporary, "parent": self._owner}
        assert self._process.stdin is not None
        with self._process.stdin as pipe:
            print(json.dumps({**orders, "options": asdict(self.options)}, default=list), file=pipe)

    def __enter__(self) -> Self:
        try:
            self.start()
            assert self._process is not None
            assert self._process.stdout is not None
            with self._process.stdout as pipe:
                said = pipe.readline().strip()
            if not said:
                raise StationError("The virtual bench ended as it started. See the messages above.")
            if said != "ready":
                raise InputError(said)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        process, self._process = self._process, None
        if process is None or os.getpid() != self._owner:
            return
        process.terminate()
        try:
            process.wait(_END_WITHIN_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        if self._temporary:
            shutil.rmtree(self.directory, ignore_errors=True)

    @property
    def fixture_path(self) -> Path:
        return self.directory / FIXTURE_FILE

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def seat(self, slot: int = 1, *, seed: int = 0, defects: Collection[str] = ()) -> None:
        """Put a new unit into the socket, in place of any that is there."""
        self._ask("seat", slot, seed=seed, defects=list(defects))

    def lift(self, slot: int = 1) -> None:
        self._ask("lift", slot)

    def operator(self, slot: int = 1) -> RemoteOperator:
        return RemoteOperator(self.directory, slot)

    def inject(self, fault: str, slot: int = 1) -> None:
        """Let a station fault begin now."""
        require_on_wires([fault])
        self._ask("inject", slot, fault=fault)

    def abuses(self) -> list[Abuse]:
        return [Abuse(**abuse) for abuse in self._ask("abuses", 1)]

    def busy_s(self, slot: int = 1) -> float:
        """The slot's busy time since the bench started."""
        return float(self._ask("busy_s", slot))

    def powered(self, slot: int = 1) -> bool:
        return bool(self._ask("powered", slot))

    def as_shipped(self, slot: int = 1) -> bool:
        """Nothing in the unit's non-volatile memory differs from the maker's defaults."""
        return bool(self._ask("as_shipped", slot))

    def _ask(self, op: str, slot: int, **arguments: Any) -> Any:
        return ask(self.directory, op, slot=slot, **arguments)["result"]


def require_on_wires(faults: Collection[str]) -> None:
    for fault in faults:
        if fault in FAULTS and not FAULTS[fault].on_wires:
            raise InputError(f"The fault {fault} exists only on virtual time. Use VirtualBench for it.")
