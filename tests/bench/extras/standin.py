"""A chamber on loopback that, like many a real instrument, serves one connection at a time."""

import socket
import textwrap
import threading
from contextlib import contextmanager, suppress

import tomli_w

from rig.bench import load_fixture, open_bench
from rig.extensions import Plugins
from rig.modules import driver_for
from rig.virtual import VirtualBench
from tests.support import ROOT

EXAMPLE = ROOT / "examples/chamber.py"


class Chamber:
    def __init__(self, identity="ACME,TC-1,1234,1.0"):
        self.identity, self.running, self.celsius = identity, False, 23.0
        self.heard, self.errors, self.replies = [], [], {}

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def table(self, kind="chamber", **more):
        return {"kind": kind, "address": self.address, "timeout_s": 10, **more}

    def _serve(self):
        with suppress(OSError):
            while True:
                connection = self._listener.accept()[0]
                with suppress(OSError), connection, connection.makefile("r") as lines:
                    for line in lines:
                        if (reply := self.obey(line.strip())) is not None:
                            connection.sendall(f"{reply}\n".encode())

    def obey(self, line):
        self.heard.append(line)
        match line.split():
            case _ if line in self.replies:
                return self.replies[line]
            case ["*IDN?"]:
                return self.identity
            case ["OUTP", state]:
                self.running = state == "ON"
            case ["OUTP?"]:
                return int(self.running)
            case ["SOUR:TEMP", celsius]:
                self.celsius = float(celsius)
            case ["MEAS:TEMP?"]:
                return self.celsius if self.running else 23.0
            case ["SYST:ERR?"]:
                return self.errors.pop(0) if self.errors else '0,"No error"'
            case _:
                self.errors.append('-113,"Undefined header"')
        return None


class Shop(VirtualBench):
    """The virtual bench on virtual time, with a fixture file that has more in it."""

    def __init__(self, folder, instruments=(), *plugins, lines=(), change=lambda document: None, **options):
        super().__init__("sum1356m", **options)
        document = self.devices.document
        document["instruments"].update(instruments)
        document["slots"][0]["lines"].update(lines)
        change(document)
        self.path = folder / "fixture.toml"
        self.path.write_text(tomli_w.dumps(document))
        self.fixture = load_fixture(self.path, Plugins(plugins))
        self.traced = []

    @contextmanager
    def opened(self, slot=1, **options):
        ratings, trace = driver_for("sum1356m").ratings, lambda *event: self.traced.append(event)
        with open_bench(self.fixture, slot, ratings, devices=self.devices, trace=trace, **options) as bench:
            yield bench


def plugin(folder, code, name="own.py"):
    (folder / name).write_text("import threading\nimport rig\n" + textwrap.dedent(code))
    return folder / name
