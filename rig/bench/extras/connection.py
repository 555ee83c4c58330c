"""One object of an instrument's class. The station's own calls to it have a time limit."""

from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from functools import partial
from typing import TypeVar

from rig.bench.extras.kinds import BUILT_IN, Instrument, kinds_of
from rig.bench.extras.link import Link
from rig.bench.instruments.config import InstrumentConfig
from rig.bench.interfaces import Trace
from rig.bench.plugin_calls import as_station_fault, within
from rig.errors import InputError, StationError
from rig.extensions import LOAD_LIMIT_S, Plugins
from rig.text import joined, phrase, printable

T = TypeVar("T")


class Connection:
    def __init__(self, name: str, config: InstrumentConfig, plugins: Plugins, trace: Trace) -> None:
        self.subject = phrase("The instrument “{name}”", name=name)
        self.identity = ""
        """Empty until it has answered."""
        self.log: Callable[[str, str], None] = partial(trace, name)
        self._config = config
        self._plugins = plugins
        self._object: Instrument | None = None
        self._link: Link | None = None
        self._in_doubt = False
        """A call has failed or was cut short, so the object is not used again once it is closed."""

    @property
    def object(self) -> Instrument:
        assert self._object is not None
        return self._object

    def open(self) -> None:
        if self._link is not None:
            return
        if self._object is None or self._in_doubt:
            kind = within(LOAD_LIMIT_S, self.subject, "rig_instruments", self._kind)
            self._object, self._in_doubt = self._limited("__init__", kind), False
        made, link = self._object, Link(self.subject, self._config, self.log)
        self._link = link

        def open_it() -> None:
            made.address, made._rig_link = self._config.address, link
            made.open(**self._config.open_arguments)

        self._limited("open", open_it)

    def make_safe(self) -> None:
        """The identity is asked last. Its reply shows that the commands before it have arrived."""
        if self._in_doubt:
            # A call that was cut short may have left half a message, so start afresh.
            self.close()
        try:
            self.open()
            self._limited("make_safe", lambda: self.object.make_safe())
            self.confirm()
        except StationError as error:
            self.log("error", str(error))
            unsafe = phrase("{subject} is not known to be safe.", subject=self.subject)
            raise StationError(joined([unsafe, str(error)])) from error
        self.log("safe", self.identity)

    def confirm(self) -> None:
        identity = self._limited("identify", partial(_identity_of, self.object))
        self.identity = self.identity or identity
        if identity != self.identity:
            what = phrase("now calls itself {new!r}, not {old!r}", new=identity, old=self.identity)
            raise StationError(phrase("{instrument} {what}.", instrument=self.subject, what=what))

    def call(self, name: str, action: Callable[[], T]) -> T:
        """For a plan, in its own thread, so that its time limit and Ctrl-C break in."""
        in_doubt, self._in_doubt = self._in_doubt, True
        with as_station_fault(self.subject, name):
            result = action()
        self._in_doubt = in_doubt
        return result

    def close(self) -> None:
        """After a failure it raises nothing, so that the first fault is the one reported."""
        link, self._link = self._link, None
        if link is not None:
            with closing(link), suppress(StationError) if self._in_doubt else nullcontext():
                self._limited("close", lambda: self.object.close())

    def _kind(self) -> type[Instrument]:
        name = self._config.kind
        kind: type[Instrument] | None = BUILT_IN.get(name) or kinds_of(self._plugins).get(name)
        if kind is None:
            raise InputError(f"no plug-in offers the kind {name!r}; check `plugins` in the settings")
        return kind

    def _limited(self, name: str, action: Callable[[], T]) -> T:
        in_doubt, self._in_doubt = self._in_doubt, True
        result = within(self._config.time_limit_s, self.subject, name, action)
        self._in_doubt = in_doubt
        return result


def _identity_of(instrument: Instrument) -> str:
    identity = instrument.identify()
    if not (isinstance(identity, str) and (text := printable(identity[:200], "").strip())):
        raise TypeError(f"it must return text, and gave {repr(identity)[:60]}")
    return text
