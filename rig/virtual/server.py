"""The virtual bench on wires, in real time: pseudo-terminals, SCPI on loopback, and Unix sockets.

Input is timed when it is read, and all output that is due is sent before a socket gets its reply. So to the
station, a stall of this process looks like a slow read of a line, and never like a slow unit.
"""

import fcntl
import select
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import tomli_w

from rig.errors import InputError
from rig.files import write_atomically
from rig.json_lines import MAX_LINE_BYTES, Message, as_line, short_address
from rig.virtual import requests
from rig.virtual.attached import Attached
from rig.virtual.fixture_file import describe, instruments, serial_ports, socket_name
from rig.virtual.options import Options
from rig.virtual.slot import Slot
from rig.virtual.terminals import Terminal
from rig.virtual.uart import Port
from rig.virtual.world import World

FIXTURE_FILE = "fixture.toml"
_HEADING = "# Written by `rig sim`, and valid only while that runs.\n"
_LONGEST_SLEEP_S = 0.5
_MOST_READS = 3


@dataclass
class _Client:
    """A connection to a Unix socket."""

    slot: Slot | None
    unread: bytearray = field(default_factory=bytearray)
    replies: bytearray = field(default_factory=bytearray)
    waiting: bool = False

    def answer(self, message: Message) -> None:
        self.replies += as_line(message)
        self.waiting = False


class Server:
    def __init__(self, options: Options, folder: Path, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        self._world = world = World(options, time.monotonic())
        self._listeners: dict[socket.socket, Callable[[socket.socket], None]] = {}
        self._clients: dict[socket.socket, _Client] = {}
        self._links: dict[socket.socket, Port] = {}
        ports = serial_ports(world)
        sockets: dict[str, Slot | None] = {socket_name(slot.number): slot for slot in world.slots}
        sockets[requests.CONTROL_SOCKET] = None
        self._clear([*ports, *sockets])
        self._terminals = [Terminal(port, folder / name) for name, port in ports.items()]
        cleanup.callback(self._close)
        for name, slot in sockets.items():
            self._listen_unix(folder / name, slot)
        named = instruments(world)
        tcp_ports = {name: self._listen_tcp(each) for name, each in named.items() if not each.serial}
        self._deliver()
        document = describe(world, lambda name: str(folder / name), tcp_ports)
        write_atomically(folder / FIXTURE_FILE, (_HEADING + tomli_w.dumps(document)).encode())

    def serve(self, keep_going: Callable[[], bool] = lambda: True) -> None:
        world, collect_at = self._world, 0.0
        while keep_going():
            if world.stall_s:
                time.sleep(world.stall_s)
                world.stall_s = 0.0
            wait_s = min(max(0.0, world.timeline.next_visible() - time.monotonic()), _LONGEST_SLEEP_S)
            sockets = [*self._listeners, *self._clients, *self._links]
            watched: list[socket.socket | int] = [*sockets, *self._descriptors()]
            ready = select.select(watched, [], [], wait_s)[0]
            readable = [each for each in ready if isinstance(each, socket.socket)]
            for each in readable:
                if each in self._clients:
                    self._take_requests(each)
            # The terminals come second, so that every byte written before a request is taken in before it.
            self._catch_up([each for each in readable if each in self._links])
            for each in readable:
                if each in self._listeners:
                    with suppress(OSError):
                        self._listeners[each](each.accept()[0])
            self._answer()
            if world.timeline.now > collect_at:
                world.collect_busy()
                collect_at = world.timeline.now + 10

    @property
    def lines_claimed(self) -> bool:
        return any(client.slot for client in self._clients.values())

    def _descriptors(self) -> dict[int, Terminal]:
        return {each.descriptor: each for each in self._terminals if each.descriptor is not None}

    def _catch_up(self, links: list[socket.socket]) -> None:
        terminals = self._descriptors()
        arrived = [
            (terminals[each].port, terminals[each].read()) for each in select.select(terminals, [], [], 0)[0]
        ]
        for connection in links:
            arrived.append((self._links[connection], self._receive(connection)))
        for terminal in terminals.values():
            terminal.note_rate()
        self._world.timeline.run(time.monotonic())
        for port, data in arrived:
            if data and port.present:
                port.write(data)

    def _answer(self) -> None:
        timeline = self._world.timeline
        for client in self._clients.values():
            while not client.waiting and b"\n" in client.unread:
                line, _, client.unread = client.unread.partition(b"\n")
                client.waiting = True
                requests.serve(self._world, client.slot, bytes(line), client.answer)
        timeline.run(timeline.now)
        self._deliver()
        for connection, client in list(self._clients.items()):
            self._send(connection, client.replies)

    def _deliver(self) -> None:
        for terminal in self._terminals:
            terminal.flush()
        for connection, port in list(self._links.items()):
            if port.present:
                self._send(connection, port.received)
            else:
                self._drop(connection)

    def _take_requests(self, connection: socket.socket) -> None:
        client = self._clients[connection]
        client.unread += self._receive(connection)
        if len(client.unread) > MAX_LINE_BYTES:
            self._drop(connection)

    def _receive(self, connection: socket.socket) -> bytes:
        try:
            data = connection.recv(4096)
            if connection in self._links:
                # Without this a write followed by a query waits 40 ms for a delayed acknowledgement.
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        except OSError:
            data = b""
        if not data:
            self._drop(connection)
        return data

    def _send(self, connection: socket.socket, data: bytearray) -> None:
        if data:
            try:
                del data[: connection.send(data, socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)]
            except BlockingIOError:
                return
            except OSError:
                self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        self._clients.pop(connection, None)
        if port := self._links.pop(connection, None):
            port.closed()
        connection.close()

    def _listen_unix(self, path: Path, slot: Slot | None) -> None:
        listener = socket.socket(socket.AF_UNIX)
        self._listeners[listener] = lambda connection: self._clients.update({connection: _Client(slot)})
        with short_address(path) as address:
            listener.bind(address)
        self._cleanup.callback(path.unlink, missing_ok=True)
        listener.listen()

    def _listen_tcp(self, instrument: Attached) -> int:
        listener = socket.create_server(("127.0.0.1", 0))
        self._listeners[listener] = partial(self._join, instrument)
        return int(listener.getsockname()[1])

    def _join(self, instrument: Attached, connection: socket.socket) -> None:
        # A client that has just closed its last connection must not be refused for it.
        for _ in range(_MOST_READS):
            self._catch_up(select.select(self._links, [], [], 0)[0])
        if port := instrument.connect():
            self._links[connection] = port
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            connection.close()

    def _clear(self, names: list[str]) -> None:
        """Remove what an earlier bench left, and nothing of anybody else's."""
        paths = [self._folder / name for name in names]
        foreign = [path for path in paths if path.exists() and not (path.is_symlink() or path.is_socket())]
        fixture = self._folder / FIXTURE_FILE
        ours = fixture.is_file() and fixture.read_bytes().startswith(_HEADING.encode())
        if fixture.exists() and not ours:
            foreign.append(fixture)
        if foreign:
            raise InputError(
                f"{foreign[0]} was not made by `rig sim` and would be lost. Choose another folder."
            )
        for path in paths:
            path.unlink(missing_ok=True)

    def _close(self) -> None:
        for terminal in self._terminals:
            terminal.close()
        for each in (*self._listeners, *self._clients, *self._links):
            each.close()


@contextmanager
def open_server(options: Options, folder: Path) -> Iterator[Server]:
    folder = folder.absolute()
    with ExitStack() as cleanup:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = cleanup.enter_context((folder / ".lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            server = Server(options, folder, cleanup)
        except BlockingIOError:
            raise InputError(
                f"A virtual bench already runs in {folder}. End it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder} cannot hold the virtual bench: {error.strerror}. Choose another."
            ) from None
        yield server
