"""The bench and the reader of one run: opened when a test first asks, and left safe on every way out."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial

from rig.bench import Bench
from rig.bench.asking import unanswered
from rig.errors import Aborted, NotDone
from rig.modules import Reader, driver_for
from rig.plugin.log import RunLog
from rig.plugin.watch import STOPPED, Watch
from rig.plugin.write_guard import barred_changes
from rig.procedures.witness import OnMiss, attend
from rig.questions import Question, Reply
from rig.record import events as ev
from rig.record.record import Instrument
from rig.runner.slot_access import SlotAccess
from rig.text import phrase

Person = Callable[[Question, Callable[[], None]], Reply]
"""Waits for the answer to the prompt just journalled. One that was typed has been checked already.

Meanwhile it calls its second argument every LOOK_EVERY_S, which ends the wait by raising.
"""


class Hardware:
    def __init__(
        self, access: SlotAccess, person: Person, start: ev.Start, log: RunLog, watch: Watch
    ) -> None:
        self.open_bench: Bench | None = None
        self.open_reader: Reader | None = None
        self.safe = True
        self._access = access
        self._person = person
        self._driver = driver_for(start.record.model)
        self._start = start
        self._log = log
        self._watch = watch
        self._exit = ExitStack()

    def bench(self) -> Bench:
        if self.open_bench is None:
            # A run that may power a unit is on disk first, so that a power cut cannot lose it.
            self._log.sync()
            if self._log.failure:
                raise self._log.failure
            self.safe = False
            access = self._access
            opening = access.open(
                self._driver.ratings, self, self._log.trace, on_open=self._describe, pause=self._paused
            )
            self.open_bench = self._exit.enter_context(opening)
            if access.fixture.slot(access.slot).rf_group:
                with self._paused("Waiting for another slot to switch its field off."):
                    self.open_bench.take_rf_turn()
        return self.open_bench

    def reader(self) -> Reader:
        if self.open_reader is None:
            self.open_reader = self._driver(self.bench().ports)
            self.open_reader._bar(barred_changes(self._start))
            self.open_reader._on_secret = self._log.secrets.add
            if wanted := self._start.configuration:
                self.open_reader.shipping.product_link = wanted.link
            pause = partial(
                self._paused, "The card was missed once. Repeating, to see how often that happens."
            )
            on_miss: OnMiss = "judge" if self._start.bursts else "repeat"
            attend(self.bench(), self.open_reader, self._start.profile, on_miss, pause=pause)
        return self.open_reader

    def ask(self, text: str, *, picture: str = "") -> bool:
        return bool(self._put(Question(text, picture=picture)).yes)

    def ask_for(self, question: Question) -> float | str:
        answer = self._put(question)
        if not isinstance(answer, ev.ValueAnswer):
            raise NotDone(phrase("the operator could not answer “{question}”", question=question.text))
        return answer.value

    def watch_seat(self) -> None:
        """Notice if the unit is lifted while a person is awaited. Any wait on the bench's clock does that."""
        if self.open_bench is not None:
            self.open_bench.clock.sleep(0)

    def close(self) -> None:
        if self.open_bench is not None:
            bench, self.open_bench, self.open_reader = self.open_bench, None, None
            with self._exit:
                self._describe(bench)
            self.safe = True

    @contextmanager
    def _paused(self, why: str) -> Iterator[None]:
        self._log.add(ev.Paused(text=why))
        try:
            with self._watch.paused():
                yield
        finally:
            self._log.add(ev.Resumed())

    def _put(self, question: Question) -> ev.Answer:
        text, picture = question.text, question.picture
        stand_in, answer = self._access.stand_in(picture), ev.Answer(yes=None)
        try:
            with self._watch.paused():
                if self._watch.stop_asked and not stand_in:
                    raise Aborted(STOPPED)  # Whoever stopped the run is not kept by more questions.
                self._log.add(_prompt(question, automatic=stand_in is not None))
                if self._log.failure and not stand_in:
                    raise self._log.failure  # A prompt that is not in the journal reaches nobody.
                if stand_in:
                    answer = ev.Answer(yes=stand_in.ask(text, picture=picture))
                else:
                    answer = _answer(question, self._person(question, self.watch_seat))
        finally:
            self._log.add(answer)
        if answer.yes is None:
            raise unanswered(question)
        if isinstance(answer, ev.ValueAnswer):
            self._log.trace("operator", "answer", f"{text} {answer.value} {question.unit}".rstrip())
        else:
            self._log.trace("operator", "yes" if answer.yes else "no", text)
        return answer

    def _describe(self, bench: Bench) -> None:
        instruments = tuple(Instrument(**asdict(each)) for each in bench.instruments)
        self._log.add(
            ev.BenchDescribed(instruments=instruments, conditions=bench.conditions, simulated=bench.simulated)
        )


def _prompt(question: Question, *, automatic: bool) -> ev.Prompt:
    prompt = ev.Prompt(text=question.text, picture=question.picture, automatic=automatic)
    if question.wants == "yes or no":
        return prompt
    return ev.ValuePrompt(**dict(prompt), wants=question.wants, unit=question.unit, choices=question.choices)


def _answer(question: Question, reply: Reply) -> ev.Answer:
    if isinstance(reply, str):
        return ev.ValueAnswer(yes=True, value=question.read(reply))
    return ev.Answer(yes=reply)
