"""The devices' side of libusb.c: a USB bus with virtual instruments, for the real PyUSB and PyVISA-py."""

import contextlib
import os
import shutil
import socket
import socketserver
import struct
import subprocess
import threading
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

from rig.virtual.instruments import Device
from rig.virtual.instruments.usbtmc import Stall, UsbPort
from tests.support import need

INIT, COUNT, DESCRIBE, OPEN, DRIVER_ACTIVE, DETACH, CLAIM, RELEASE, CONTROL, BULK = range(10)
ACCESS, NO_DEVICE, BUSY, TIMEOUT, PIPE, OTHER = -3, -4, -6, -7, -9, -99
TO_HOST = 0x80
GET_DESCRIPTOR, ABORT_BULK_IN, CHECK_ABORT, CAPABILITIES, REMOTE_ENABLE = 6, 3, 4, 7, 160
SUCCESS, NOT_IN_PROGRESS = 1, 0x81
USBTMC, KEYBOARD = (0xFE, 3, 1), (3, 1, 1)


def build(folder):
    """A folder with the library, under the names by which PyUSB finds it with and without the real one."""
    need(shutil.which("gcc"), "gcc")
    name, source = "libusb-1.0.so.0", Path(__file__).with_suffix(".c")
    options = ["-std=gnu11", "-shared", "-fPIC", f"-Wl,-soname,{name}"]
    subprocess.run(["gcc", *options, "-o", folder / name, source], check=True)
    (folder / "libusb-1.0.so").symlink_to(name)
    # An empty file hides the older libusb, to which PyUSB would turn if this one does not start.
    (folder / "libusb-0.1.so.4").touch()
    return folder


class Relayed(Device):
    """An instrument of `rig sim`, which is on a loopback socket."""

    def __init__(self, address, like):
        super().__init__()
        self.usb_reply_after_s = like.usb_reply_after_s
        self._socket = socket.create_connection(("127.0.0.1", int(address.split("::")[2])))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _take(self, data, now, link):
        self._socket.sendall(data)

    def output(self, now, link=0):
        with contextlib.suppress(BlockingIOError):
            return self._socket.recv(4096, socket.MSG_DONTWAIT)
        return b""

    def close(self):
        self._socket.close()


@dataclass
class Plug:
    """A device on the bus. The kernel's own driver has it at first, and one handle at a time may claim it."""

    instrument: Device | None
    vendor: int = 0xF4EC
    product: int = 0x1430
    serial: str = "SIM0000001"
    interface: tuple = USBTMC
    permitted: bool = True
    opened: int = 0
    kernel_has_it: bool = True
    claimed_by: object = None
    capabilities_to_lose: int = 0
    aborted: bool = False

    def __post_init__(self):
        self.port = UsbPort(self.instrument)
        self.address = f"USB0::0x{self.vendor:04X}::0x{self.product:04X}::{self.serial}::INSTR"

    def describe(self):
        device = (18, 1, 0x200, 0, 0, 0, 64, self.vendor, self.product, 0x100, 0, 0, 1, 1)
        return struct.pack("<BBHBBBBHHHBBBB", *device) + bytes(self.interface)

    def control(self, kind, request, value):
        if (kind, request) == (TO_HOST, GET_DESCRIPTOR):
            text = self.serial.encode("utf-16-le") if value & 0xFF else b"\x09\x04"
            return bytes([len(text) + 2, 3]) + text
        if request == CAPABILITIES and self.capabilities_to_lose:
            self.capabilities_to_lose -= 1
            return TIMEOUT
        if request == ABORT_BULK_IN:
            self.aborted = self.port.abort_bulk_in(value)
            return bytes([SUCCESS if self.aborted else NOT_IN_PROGRESS, value])
        usb488 = bytes([SUCCESS]) + bytes(13) + b"\x06" + bytes(9)
        answers = {
            CAPABILITIES: usb488,
            REMOTE_ENABLE: bytes([SUCCESS]),
            CHECK_ABORT: bytes([SUCCESS]) + bytes(7),
        }
        return answers.get(request, PIPE)

    def write(self, data):
        try:
            self.port.bulk_out(data, time.monotonic())
        except Stall:
            return PIPE
        return len(data)

    def read(self, timeout_ms):
        if self.aborted:
            self.aborted = False
            return b""  # An aborted transfer ends with a short packet.
        deadline = time.monotonic() + timeout_ms / 1000
        while (data := self.port.bulk_in(time.monotonic())) is None:
            if time.monotonic() > deadline:
                return TIMEOUT
            time.sleep(0.001)
        return data


class _Handle(socketserver.StreamRequestHandler):
    plug = None

    def handle(self):
        with contextlib.suppress(OSError):
            while request := self.rfile.read(24):
                what, a, b, c, timeout_ms, length = struct.unpack("6i", request)
                data = self.rfile.read(length) if what in (CONTROL, BULK) and not a & TO_HOST else b""
                result = (
                    self._on_bus(what, a) if what <= OPEN else self._on_plug(what, a, b, c, timeout_ms, data)
                )
                answer = result[:length] if isinstance(result, bytes) else b""
                self.wfile.write(
                    struct.pack("i", len(answer) if isinstance(result, bytes) else result) + answer
                )
        if self.plug and self.plug.claimed_by is self:
            self.plug.claimed_by = None

    def _on_bus(self, what, number):
        bus = self.server
        if what == INIT:
            bus.started_in.append(number)
            return OTHER if bus.broken else 0
        if what == COUNT:
            return len(bus.plugs)
        if number > len(bus.plugs):
            return NO_DEVICE
        plug = bus.plugs[number - 1]
        if what == DESCRIBE:
            return plug.describe()
        self.plug, plug.opened = plug, plug.opened + 1
        return 0 if plug.permitted else ACCESS

    def _on_plug(self, what, a, b, c, timeout_ms, data):
        plug = self.plug
        if not any(each is plug for each in self.server.plugs):
            return NO_DEVICE
        if what == DRIVER_ACTIVE:
            return int(plug.kernel_has_it)
        if what == CONTROL:
            return plug.control(a, b, c)
        if what == DETACH:
            plug.kernel_has_it = False
        elif plug.kernel_has_it or plug.claimed_by not in (None, self):
            return BUSY
        elif what == BULK:
            return plug.read(timeout_ms) if a & TO_HOST else plug.write(data)
        else:
            plug.claimed_by = self if what == CLAIM else None
        return 0


class Bus(socketserver.ThreadingUnixStreamServer):
    """A process that is started with `environment` sees these plugs, and no real device."""

    daemon_threads = True
    broken = False
    """libusb does not start, which to PyUSB is the same as its not being installed."""

    def __init__(self, library, *plugs):
        name = f"usb-{uuid.uuid4().hex}"
        super().__init__(f"\0{name}", _Handle)
        self.plugs = list(plugs)
        self.started_in = []
        """The processes that have started libusb."""
        self.environment = {**os.environ, "LD_LIBRARY_PATH": str(library), "STAND_IN_USB": name}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
