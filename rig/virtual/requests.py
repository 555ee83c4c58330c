"""The requests that the virtual bench's Unix sockets understand, and their answers."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rig.errors import InputError, StationError
from rig.json_lines import Connection, Message
from rig.virtual.slot import Slot
from rig.virtual.world import World

Answer = Callable[[Message], None]

CONTROL_SOCKET = "control.sock"
_MAX_I2C_BYTES = 8192
_TIMEOUT_S = 30.0


def serve(world: World, slot: Slot | None, line: bytes, answer: Answer) -> None:
    """Answer a request. `slot` is None on the control socket. An I2C transfer is answered when it ends."""
    try:
        request = json.loads(line)
        if slot is None:
            answer(_control(world, request))
        elif request["op"] in ("i2c_write", "i2c_read"):
            _transfer(slot, request, answer)
        else:
            answer(_lines(slot, request))
    except InputError as error:
        answer({"error": str(error), "input": True})
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        answer({"error": f"The virtual bench does not understand {line[:80]!r}: {error!r}."})


def ask(folder: Path, op: str, **arguments: Any) -> Message:
    """One request to the control socket, on a connection of its own, so any thread or worker may call."""
    try:
        with closing(Connection(folder / CONTROL_SOCKET, _TIMEOUT_S)) as connection:
            reply = connection.ask({"op": op, **arguments})
    except (OSError, ValueError) as error:
        raise StationError(
            f"The virtual bench in {folder} does not answer ({error.__cause__ or error}). Start it again."
        ) from None
    if "error" in reply:
        raise (InputError if reply.get("input") else StationError)(reply["error"])
    return reply


def _lines(slot: Slot, request: Message) -> Message:
    if "lines_lost" in slot.faults:
        return {"error": "the GPIO chip does not answer"}
    if request["op"] == "get":
        return {"level": slot.pin(int(request["pin"]))}
    levels: dict[str, Callable[[], Message]] = {
        "claim": lambda: request.get("outputs", {}),
        "set": lambda: {request["pin"]: request["level"]},
    }
    slot.set_pins({int(pin): bool(level) for pin, level in levels[request["op"]]().items()})
    return {}


def _transfer(slot: Slot, request: Message, answer: Answer) -> None:
    address = int(request["address"])
    if request["op"] == "i2c_write":
        slot.i2c_write(address, bytes.fromhex(request["data"]), lambda ack: answer({"ack": ack}))
        return
    count = int(request["count"])
    if not 0 <= count <= _MAX_I2C_BYTES:
        raise ValueError(f"a transfer has at most {_MAX_I2C_BYTES} bytes")
    slot.i2c_read(address, count, lambda data: answer({"data": None if data is None else data.hex()}))


def _control(world: World, request: Message) -> Message:
    number = request.get("slot", 1)
    slot = world.slot(number)
    actions: dict[str, Callable[[], object]] = {
        "seat": lambda: slot.seat(request["seed"], request["defects"]),
        "lift": slot.lift,
        "obey": lambda: world.obey(number, request["picture"]),
        "inject": lambda: world.inject(request["fault"], number),
        "abuses": lambda: [asdict(abuse) for abuse in world.abuses],
        "busy_s": lambda: world.busy_s(number),
        "powered": lambda: slot.powered,
        "as_shipped": lambda: bool(slot.unit and slot.unit.as_shipped),
    }
    return {"result": actions[request["op"]]()}
