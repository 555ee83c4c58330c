"""One unit's way through the plan, step by step, as its journal tells it."""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from rig.bench.backends import SystemDevices
from rig.modules import NoCard
from rig.plugin.blame import Blame, blame, leaves
from rig.plugin.closing import closing_reasons
from rig.plugin.hardware import Hardware, Person
from rig.plugin.lasting import lasting_changes, undone
from rig.plugin.log import RunLog
from rig.plugin.marks import TIME_LIMIT_S
from rig.plugin.measure import Measure, Tally
from rig.plugin.product import ProductRun
from rig.plugin.steps import OwnStep, PlannedStep
from rig.plugin.watch import STOPPED, Watch
from rig.procedures import confirm_station, leave_as_shipped, make_ready
from rig.procedures.card import card_is_in
from rig.procedures.whole_run import rare_events
from rig.record import events as ev
from rig.record.journal import Journal
from rig.record.record import Outcome, Reason, Sample, Step, Value, Verdict
from rig.runner.checklist import all_checks
from rig.runner.order import Order
from rig.text import joined, phrase

_STEP_OUTCOMES = {
    Verdict.ERROR: Outcome.ERROR,
    Verdict.FAIL: Outcome.FAIL,
    Verdict.INCOMPLETE: Outcome.NOT_RUN,
}
_WORST_FIRST = (Outcome.ERROR, Outcome.FAIL, Outcome.NOT_RUN, Outcome.UNDECIDED, Outcome.PASS)


@dataclass
class _CurrentStep:
    step: OwnStep
    start_s: float
    first_sample: int
    withheld: str
    lasting: dict[object, str]
    """How the unit differed from its defaults when the step began."""
    reasons: list[Reason] = field(default_factory=list)
    called: bool = False
    aborted: bool = False
    unchecked: bool = False
    """The unit failed, but the station's check of itself was broken off."""


class Run:
    def __init__(self, journal: Journal, order: Order, person: Person, plan_code: Container[Path]) -> None:
        start, access = order.start, order.access
        self.start = start
        self.blame = partial(blame, plan_code=plan_code)
        self.watch = Watch()
        self.log = RunLog(journal, (access.devices or SystemDevices()).clock)
        self.tally = Tally(start)
        self.measure = Measure(self.tally, self.log)
        self.hardware = Hardware(access, person, start, self.log, self.watch)
        self.product = ProductRun(self, start.configuration) if start.configuration else None
        self._ended = self._faulted = False
        self._spoilt: set[str] = set()
        self._now: _CurrentStep

    def takes(self, step: OwnStep) -> bool:
        return not step.measures or bool(self.tally.matching(step.measures))

    def applies(self, step: OwnStep) -> bool:
        """Whether the model has, or could have, a limit for it in whatever plan."""
        return not step.measures or step.measures_any(self.tally.limits)

    def begin_step(self, step: OwnStep) -> None:
        self.log.step = step.name
        lasting = lasting_changes(self.hardware.open_reader)
        self._now = _CurrentStep(
            step, self.log.now_s(), len(self.tally.samples), self._why_not(step), lasting
        )
        self.log.add(
            ev.StepBegan(
                name=step.name,
                title=step.title,
                time_limit_s=step.time_limit_s,
                at_s=self._now.start_s,
                after_end=self._ended,
            )
        )

    @property
    def step(self) -> OwnStep:
        return self._now.step

    @property
    def withheld(self) -> str:
        """Why the step in hand must not run; empty if it may."""
        return self._now.withheld

    @property
    def step_failed(self) -> bool:
        return any(sample.outcome in (Outcome.FAIL, Outcome.ERROR) for _, sample in self._samples())

    @property
    def last_outcome(self) -> Outcome | None:
        """Of the step's latest reading. One with no limit explains no failure, so it counts as passed."""
        outcome = next((sample.outcome for _, sample in reversed(self._samples())), None)
        return Outcome.PASS if outcome == Outcome.RECORDED else outcome

    def prepare(self, fixtures: list[str]) -> None:
        """Mount the step's card, and have the unit on and answering."""
        step = self._now.step
        if step.card:
            self.hardware.bench().cards.mount(step.card)
        elif self.hardware.open_bench is not None:
            self.hardware.open_bench.cards.restore()
        if "reader" in fixtures and not step.unpowered:
            make_ready(self.hardware.bench(), self.hardware.reader())

    def called(self) -> None:
        self._now.called = True

    def raised(self, error: BaseException, *, in_fixture: bool = False) -> None:
        for each in leaves(error):
            found = self.blame(
                self._unless_card_forgotten(each), self.step.name, self.step.title, in_fixture=in_fixture
            )
            # An abort may have cut a command short, so what goes wrong after it is no evidence.
            if not (found.reason.verdict == Verdict.FAIL and self._now.aborted):
                self.blamed(found, said=str(each))
            self._now.aborted = self._now.aborted or isinstance(each, KeyboardInterrupt)

    def blamed(self, found: Blame, said: str = "") -> None:
        if found.reason in self._now.reasons:
            return
        self._now.reasons.append(found.reason)
        told = any(sample.value is None and sample.detail == said for _, sample in self._samples())
        if not (told and found.reason.verdict == Verdict.FAIL):
            # A bug in the plan may have caused a failure in this step, but not one in an earlier step.
            own_failure = self.step_failed or any(each.verdict == Verdict.FAIL for each in self._now.reasons)
            self.log.problem(self._with_hint(found.reason), spares=found.plan_only and not own_failure)
        self._ended = self._ended or found.ends_run

    def take_own(self, step: OwnStep, action: Callable[[], None]) -> None:
        """It is not broken off, and is judged as a test is."""
        self.begin_step(step)
        if not self.withheld:
            with self._caught(self.raised, step.time_limit_s):
                action()
                self.called()
        self.end_step()
        self.log.step = ""

    def end_step(self) -> None:
        now, samples = self._now, self._samples()
        if isinstance(now.step, PlannedStep):
            self._note_lasting_changes()
        outcomes = {_STEP_OUTCOMES[reason.verdict] for reason in now.reasons}
        outcomes |= {sample.outcome for _, sample in samples if not sample.repeated}
        outcomes.discard(Outcome.RECORDED)
        outcomes.add(Outcome.PASS if now.called else Outcome.NOT_RUN)
        if Outcome.FAIL in outcomes and Outcome.ERROR not in outcomes and not self._station_is_sound():
            outcomes.add(Outcome.ERROR)
        outcome = min(outcomes, key=_WORST_FIRST.index)
        self._faulted |= outcome in (Outcome.FAIL, Outcome.ERROR)
        measures = self.tally.matching(now.step.measures)
        self._spoilt |= {name for name, sample in samples if sample.outcome in (Outcome.FAIL, Outcome.ERROR)}
        if outcome != Outcome.PASS:
            self._spoilt |= set(measures) - {name for name, _ in self.tally.samples}
        step = Step(
            name=now.step.name,
            title=now.step.title,
            outcome=outcome,
            start_s=now.start_s,
            duration_s=round(self.log.now_s() - now.start_s, 6),
            message=now.withheld or joined(reason.text for reason in now.reasons),
            measures=tuple(measures),
        )
        self.log.add(ev.StepEnded(step=step, unchecked=now.unchecked))
        self.log.sync(if_due=True)

    def end(self) -> None:
        """Put the unit in its shipping state and the bench in its safe state, whatever went before."""
        self.log.step = ""
        self._note_outside_stop()
        try:
            if self.product:
                self.product.check_arrival()
            if self.hardware.open_reader is not None:
                self.log.add(ev.ShippingState(state="not confirmed"))
                self.closing_step("Leaving the unit as it should ship", self._ship)
                self.closing_step("Closing the tally", self.close_tally)
            if self.product:
                self.product.finish()
        finally:
            self.closing_step("Switching off", self.hardware.close)
            if self.log.failure:
                self.log.problem(Reason(verdict=Verdict.ERROR, text=str(self.log.failure)))
            self.log.add(ev.RunEnded(at_s=self.log.now_s(), safe=self.hardware.safe))

    def _note_lasting_changes(self) -> None:
        """The built-in checks leave changes for each other, and claim none of them for the unit."""
        step, known = self._now.step, all_checks()
        if step.measures_any(known) and all(name in known for name, _ in self._samples()):
            return
        if text := undone(step.title, self._now.lasting, lasting_changes(self.hardware.open_reader)):
            self.log.add(ev.Undone(text=text))

    def _ship(self) -> None:
        repair = not self.start.write_protected
        state, text = leave_as_shipped(self.hardware.bench(), self.hardware.reader(), repair=repair)
        self.log.add(ev.ShippingState(state=state))
        if text:
            self.measure.note(text)

    def close_tally(self) -> None:
        reader, fixture = self.hardware.reader(), self.hardware.bench().fixture
        reader.behaviour.poll_ms = round((reader.link.pace.poll_s or 0.0) * 1000, 1)
        reader.behaviour.pause_ms = round(reader.link.pace.pause_s * 1000, 1)
        events = rare_events(reader)
        tries = reader.stats.card_exchanges + reader.stats.card_misses
        tries += sum(burst.tries - 1 for burst in reader.stats.bursts)
        self.log.add(ev.Seen(behaviour=reader.behaviour, rare_events=events, card_tries=tries))
        if any(events.values()):
            self.measure.note(
                phrase(
                    "Failed starts: {failed_starts}; missed cards: {missed_cards}; "
                    "damaged replies: {damaged_replies}; stray bytes: {stray_bytes}",
                    **events,
                )
            )
        if self._ended or self._faulted:
            return  # The run has failed or been stopped, which may itself have caused these counts.

        def judged(name: str) -> Value | None:
            waived = fixture.waiver(name) is not None
            taken = (sample for each, sample in self.tally.samples if each == name)
            return waived or next((each.value for each in taken if each.outcome != Outcome.RECORDED), None)

        for reason in closing_reasons(reader, self.start.record.plan, judged):
            self.log.problem(reason)

    def closing_step(self, title: str, action: Callable[[], None]) -> None:
        with self._caught(lambda error: self.log.problem(self.blame(error, "", title).reason)):
            action()

    def _unless_card_forgotten(self, error: BaseException) -> BaseException:
        """If the plan never brought the card in, `NoCard` is the plan's bug and not the unit's fault."""
        bench = self.hardware.open_bench
        if isinstance(error, NoCard) and bench and not card_is_in(bench):
            bug = RuntimeError("it needs the card, and has not brought it in with `bring_card`")
            return bug.with_traceback(error.__traceback__)
        return error

    def _station_is_sound(self) -> bool:
        """Blame needs evidence: before a failure counts, the station shows that it is healthy."""
        if self.hardware.open_bench is None:
            return True
        before = len(self._now.reasons)
        self.log.add(ev.Checking())
        with self._caught(self.raised):
            try:
                confirm_station(self.hardware.bench(), self.hardware.reader())
            except KeyboardInterrupt:
                self._now.unchecked = True
                raise
        return all(reason.verdict != Verdict.ERROR for reason in self._now.reasons[before:])

    @contextmanager
    def _caught(
        self, report: Callable[[BaseException], None], limit_s: float = TIME_LIMIT_S
    ) -> Iterator[None]:
        try:
            with self.watch.over(limit_s, abortable=False):
                yield
        except BaseException as error:
            report(error)

    def _why_not(self, step: OwnStep) -> str:
        self._note_outside_stop()
        if self._ended:
            return "The run had ended."
        if self._faulted and self.start.stop_at_first_failure:
            return "The run stops at the first failure."
        spoilt = [name for name in self.tally.matching(step.needs) if name in self._spoilt]
        return phrase("It depends on “{title}”.", title=self.tally.limits[spoilt[0]].title) if spoilt else ""

    def _note_outside_stop(self) -> None:
        if self.watch.stop_asked and not self._ended:
            self.log.problem(Reason(verdict=Verdict.INCOMPLETE, text=STOPPED))
        self._ended = self._ended or self.watch.stop_asked or self.log.failure is not None

    def _with_hint(self, reason: Reason) -> Reason:
        if reason.verdict != Verdict.FAIL:
            return reason
        passed = {name for name, sample in self.tally.samples if sample.outcome == Outcome.PASS}
        open_names = (name for name in self.tally.matching(self._now.step.measures) if name not in passed)
        return reason.model_copy(update={"hint": self.start.hints.get(next(open_names, ""), "")})

    def _samples(self) -> list[tuple[str, Sample]]:
        return self.tally.samples[self._now.first_sample :]
