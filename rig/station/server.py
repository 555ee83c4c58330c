"""The station on a port, until a signal ends it."""

import asyncio
import gc
import ipaddress
import os
import signal
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette

from rig.errors import InputError, RigError
from rig.files import failing_as
from rig.interrupts import STOP_SIGNALS
from rig.station.answers import Answers
from rig.station.api import Api
from rig.station.centre import Centre
from rig.station.connections import ACCEPTED_AT_ONCE, Connection
from rig.station.desk import Desk
from rig.station.guard import Access, Guard
from rig.station.lookup import Lookup
from rig.station.pages import Pages
from rig.station.station import Station

TOKEN_VARIABLE = "RIG_STATION_TOKEN"
MIN_TOKEN_LENGTH = 16
_LAST_ANSWERS_S = 30


def access_for(host: str, names: Iterable[str]) -> Access:
    """Any address but loopback needs a token, and so does a name by which others reach us."""
    token, names = os.environ.get(TOKEN_VARIABLE, "").strip(), [name.lower() for name in names]
    try:
        loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        raise InputError(
            f"--host {host!r} is no IP address. Give one of this computer's, or 0.0.0.0."
        ) from None
    if loopback and not token and not names:
        return Access()
    if len(token) < MIN_TOKEN_LENGTH or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"A station that others can reach needs a token. Set {TOKEN_VARIABLE} to {MIN_TOKEN_LENGTH} or "
            "more random letters and digits, such as those from `openssl rand -hex 16`."
        )
    own = socket.gethostname().lower()
    return Access(token, frozenset([own, f"{own}.local", *names]))


def serve(station: Station, host: str, port: int, access: Access, announce: Callable[[str], None]) -> None:
    with _bound(host, port) as listener, station:
        config = uvicorn.Config(
            _application(station, access),
            log_config=None,
            access_log=False,
            lifespan="off",
            http=Connection,
            backlog=ACCEPTED_AT_ONCE,
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_LAST_ANSWERS_S,
        )
        server = _Server(config, station)
        # All that start-up made lives to the end, so no collection during a run needs to look at it.
        gc.freeze()
        # They stay in place to the end: a second Ctrl-C must not cut the way to the safe state short.
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        listener.listen()
        name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        announce(f"http://{name}:{listener.getsockname()[1]}/")
        asyncio.run(server.serve([listener]))


def _application(station: Station, access: Access) -> Guard:
    answers = Answers(station.job.settings.station)
    centre = Centre(
        station.supervisor.store,
        station.job.settings.central,
        lambda: station.sync.problem if station.sync and station.sync.paused else "",
    )
    routes = [*Api(station).routes(), *Pages(station, answers).routes()]
    routes += [*Lookup(station, answers, centre).routes(), *Desk(station, answers, centre).routes()]
    app = Starlette(routes=routes, exception_handlers={RigError: answers.explain})
    app.router.redirect_slashes = False
    return Guard(app, access, answers.sign_in)


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, station: Station) -> None:
        super().__init__(config)
        self._station = station

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        # asyncio makes the kernel's queue as short as its own batch, and a queued client costs no descriptor.
        for listener in sockets or ():
            listener.listen(socket.SOMAXCONN)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """The runs end first, so that whoever waits for a record still gets it."""
        self._station.stop()
        await super().shutdown(sockets)


@contextmanager
def _bound(host: str, port: int) -> Iterator[socket.socket]:
    # asyncio switches Nagle's algorithm off only where the protocol is named. It costs 40 ms a reply.
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with failing_as(
            InputError,
            f"The station cannot listen on {host}, port {port}",
            "Stop the station that is running, or choose another --port or --host.",
        ):
            listener.bind(("127.0.0.1" if host == "localhost" else host, port))
        yield listener
