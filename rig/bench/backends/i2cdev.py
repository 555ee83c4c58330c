"""An I2C bus through smbus2's i2c_rdwr. Its block calls would add a register byte and stop at 32 bytes."""

import errno
from contextlib import suppress

from smbus2 import SMBus, i2c_msg

from rig.errors import StationError
from rig.text import joined, phrase

# Errors that the unit causes. A NACK is EREMOTEIO on the Pi's own bus, and ENXIO (address) or EIO (data) on
# a software bus. Stretching the clock or holding a line gives EIO or ETIMEDOUT. A Pi 5 gives EAGAIN, for lost
# arbitration, when a unit that is still on its UART pulls SDA low.
_NOT_READY = {errno.EIO, errno.ENXIO, errno.EAGAIN, errno.EREMOTEIO, errno.ETIMEDOUT}


class KernelI2c:
    def __init__(self, number: int) -> None:
        self._path = f"/dev/i2c-{number}"
        self._bus = SMBus()
        try:
            self._bus.open(number)
        except OSError as error:
            self.close()
            remedy = (
                "Join its group (`sudo adduser $USER i2c`) and log in again."
                if isinstance(error, PermissionError)
                else "Enable it (`sudo raspi-config nonint do_i2c 0`), or correct the fixture's `i2c.bus`."
            )
            what = phrase(
                "The I2C bus {path} cannot be opened: {cause}.", path=self._path, cause=error.strerror
            )
            raise StationError(joined([what, remedy])) from None

    def write(self, address: int, data: bytes) -> bool:
        return self._transfer(i2c_msg.write(address, data))

    def read(self, address: int, count: int) -> bytes | None:
        message = i2c_msg.read(address, count)
        return bytes(message) if self._transfer(message) else None

    def close(self) -> None:
        with suppress(OSError):
            self._bus.close()

    def _transfer(self, message: i2c_msg) -> bool:
        try:
            self._bus.i2c_rdwr(message)
        except OSError as error:
            if error.errno in _NOT_READY:
                return False
            what = phrase("The I2C bus {path} failed: {cause}.", path=self._path, cause=error.strerror)
            raise StationError(joined([what, "Run `rig doctor`."])) from None
        return True
