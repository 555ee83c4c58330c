"""One channel of a supply: turns its dialect's templates into requests, and the replies into values."""

from collections.abc import Callable, Sequence

from rig.bench.instruments.config import InstrumentConfig
from rig.bench.instruments.dialect import Dialect, Flag, Output
from rig.bench.instruments.instrument import SettlingInstrument
from rig.bench.instruments.session import ATTEMPTS, Pace, Request, Transport
from rig.bench.interfaces import Clock
from rig.text import phrase

_NOT_A_VALUE = 1e30  # SCPI says "overload" and "not a number" with 9.9E37 and 9.91E37

Replies = dict[str, str]


class SupplyChannel(SettlingInstrument):
    def __init__(
        self,
        config: InstrumentConfig,
        transport: Transport,
        identity: str,
        clock: Clock,
        dialect: Dialect,
        output: Output,
        channel: int,
    ) -> None:
        pace = Pace(dialect.timing.pause_s, dialect.timing.usb_read_delay_s)
        accuracy = dialect.accuracy_of(output)
        super().__init__(config, transport, identity, clock, dialect.timing.settle_s, pace, accuracy)
        self._rise_s = dialect.timing.rise_s
        self._commands = dialect.commands
        self._flags = dialect.flags
        self._output = output
        self._channel = channel
        self._title = phrase("{instrument}, channel {channel},", instrument=self._title, channel=channel)

    def _state_queries(self) -> list[Request]:
        queries = dict.fromkeys(flag.query for _, flag in self._flags if flag)
        return [Request(query, "word") for query in queries]

    def _flag(self, flag: Flag | None, replies: Replies) -> bool:
        if flag is None:
            return False
        reply = replies[flag.query]
        if (meaning := flag.read(reply, self._channel)) is None:
            query = self._fill(flag.query)
            raise self._fault(phrase("answered {query} with {reply!r}", query=query, reply=reply))
        return meaning

    def _number(self, replies: Replies, query: str, least: float, most: float) -> float:
        """A measured value. One that this output cannot have must neither pass a unit nor fail it."""
        value = float(replies[query])
        if abs(value) >= _NOT_A_VALUE:
            what = "answered {query} with {reply}, which means no value"
            raise self._fault(phrase(what, query=self._fill(query), reply=replies[query]))
        if not least <= value <= most:
            what = "answered {query} with {reply}, which its output cannot give"
            raise self._fault(phrase(what, query=self._fill(query), reply=replies[query][:60]))
        return value

    def _settings(self, volts: float | None, limit_ma: float | None) -> dict[str, tuple[float, float]]:
        """For each query, the value that it must give and the tolerance."""
        expected = {}
        if volts is not None:
            expected[self._commands.get_volts] = (volts, self._output.step_mv / 1000 * 0.6)
        if limit_ma is not None:
            expected[self._commands.get_limit] = (limit_ma / 1000, self._output.step_ma / 1000 * 0.6)
        return expected

    def _difference(self, replies: Replies, expected: dict[str, tuple[float, float]]) -> str:
        for query, (value, tolerance) in expected.items():
            if abs(float(replies[query]) - value) > tolerance:
                what = "answered {query} with {reply} after it was set to {value:g}"
                return phrase(what, query=self._fill(query), reply=replies[query], value=value)
        return ""

    def _write_verified(
        self,
        writes: Sequence[str],
        queries: Sequence[Request],
        problem: Callable[[Replies], str],
        **values: float,
    ) -> None:
        """Write again until `problem` finds none and the error queue, which may hold old errors, is empty."""
        next_error = self._commands.next_error
        if next_error:
            queries = [*queries, Request(next_error, "errors")]
        for _ in range(ATTEMPTS):
            replies = self._ask(writes, queries, **values)
            wrong = problem(replies)
            errors = replies[next_error] if next_error else ""
            if not (wrong or errors):
                return
        sent = "; ".join(self._fill(text, **values) for text in writes)
        raise self._fault(
            phrase("reported {errors} after {sent}", errors=errors, sent=sent) if errors else wrong
        )

    def _ask(self, writes: Sequence[str], queries: Sequence[Request], **values: float) -> Replies:
        """Select, write and ask as one batch. The replies are keyed by their query's template."""
        commands = self._commands
        requests = []
        for text in [commands.select, *writes] if commands.select else writes:
            requests.append(Request(text))
            if commands.confirm:
                requests.append(Request(commands.confirm, "word"))
        requests += queries
        replies = self._run([Request(self._fill(text, **values), kind) for text, kind in requests])
        return {request.text: reply for request, reply in zip(requests, replies, strict=True)}

    def _fill(self, template: str, **values: float) -> str:
        return template.format(channel=self._channel, **values)
