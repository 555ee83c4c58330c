"""Lines and I2C of the virtual bench, through the Unix sockets of `rig sim`."""

from collections.abc import Collection, Mapping
from pathlib import Path

from rig.bench.interfaces import Pin, cause_of
from rig.errors import StationError
from rig.interrupts import uninterrupted
from rig.json_lines import MAX_LINE_BYTES, Connection, Message
from rig.text import joined, phrase

# Long, because a stall of the far end must not end a run.
_REPLY_WITHIN_S = 10.0


class _Link:
    def __init__(self, path: str) -> None:
        self._path = path
        try:
            self._connection = Connection(Path(path), _REPLY_WITHIN_S)
        except OSError as error:
            raise self._broken(error) from None

    def ask(self, op: str, **fields: object) -> Message:
        # An interrupt would close the connection, which is still needed to switch the unit off.
        with uninterrupted():
            try:
                reply = self._connection.ask({"op": op, **fields}, MAX_LINE_BYTES)
            except (OSError, ValueError) as error:
                raise self._broken(error) from None
        if "error" in reply:
            refused = "The virtual bench at {path} refused `{op}`: {cause}"
            raise StationError(phrase(refused, path=self._path, op=op, cause=reply["error"]))
        return reply

    def close(self) -> None:
        self._connection.close()

    def _broken(self, error: Exception) -> StationError:
        cause = cause_of(error)
        what = phrase("The virtual bench at {path} does not answer: {cause}.", path=self._path, cause=cause)
        return StationError(joined([what, "Start `rig sim` again."]))


class SocketPins:
    def __init__(self, path: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> None:
        self._link = _Link(path)
        levels = {str(pin.number): level for pin, level in outputs.items()}
        try:
            self._link.ask("claim", outputs=levels, inputs=[pin.number for pin in inputs])
        except StationError:
            self.close()
            raise

    def write(self, pin: Pin, level: bool) -> None:
        self._link.ask("set", pin=pin.number, level=level)

    def read(self, pin: Pin) -> bool:
        return bool(self._link.ask("get", pin=pin.number)["level"])

    def close(self) -> None:
        self._link.close()


class SocketI2c:
    def __init__(self, path: str) -> None:
        self._path = path
        self._link = _Link(path)

    def write(self, address: int, data: bytes) -> bool:
        return bool(self._link.ask("i2c_write", bus=self._path, address=address, data=data.hex())["ack"])

    def read(self, address: int, count: int) -> bytes | None:
        data = self._link.ask("i2c_read", bus=self._path, address=address, count=count)["data"]
        return None if data is None else bytes.fromhex(data)

    def close(self) -> None:
        self._link.close()
