"""A run at a terminal: its steps and values as they come, its prompts, and its verdict."""

import os
import re
import select
import sys
import termios
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from rig.bench.seat import LOOK_EVERY_S
from rig.errors import InputError
from rig.questions import Question, Reply, plain
from rig.record import events as ev
from rig.record.judge import with_readings
from rig.record.record import Measurement, Outcome, Record
from rig.record.wording import limit_text, value_text
from rig.runner.sweep_lines import SweepLines
from rig.text import printable

_COLOURS = {"PASS": "green", "FAIL": "red", "ERROR": "magenta", "INCOMPLETE": "yellow", "UNDECIDED": "yellow"}
_ANSWERS = {"": True, "y": True, "yes": True, "n": False, "no": False}
_MAY_BE_A_LABEL = re.compile("[0-9]{4,}")
_LONGEST_LINE = 4096
_NOT_STORED = "This was a trial: it left no record and no certificate."


class TerminalDisplay:
    """Prints a run's events as they come. Call it with each."""

    def __init__(self, file: TextIO, *, learning: bool = False) -> None:
        """While ``learning``, the house limits are lifted, so they are not shown."""
        from rich.console import Console

        self._console = Console(file=file, soft_wrap=True, highlight=False, markup=False, emoji=False)
        self._limits: dict[str, Measurement] = {}
        self._after_end, self._learning = False, learning
        self._sweeps = SweepLines()

    def __call__(self, event: ev.Event) -> None:
        for outcome, text in self._sweeps.after(event):
            self._line(outcome, text, indent=9)
        match event:
            case ev.RunBegan(start=ev.Start(record=record)):
                self._limits = {limit.name: limit for limit in record.measurements}
                simulated = ", SIMULATED" if record.simulated else ""
                trial = ", TRIAL" if record.kind == "trial" else ""
                doing = "Learning from" if self._learning else "Testing"
                self._line(
                    "",
                    f"{doing} {record.model_title} {record.serial} ({record.plan}{trial}{simulated})",
                    "bold",
                )
            case ev.StepBegan():
                self._after_end = event.after_end
                if not self._after_end:
                    self._line("", f"{event.at_s:5.1f} s  {event.title}")
            case ev.Measured() if event.sample.x is None:
                read = with_readings(self._limits[event.name], [event.sample])
                value = f"{read.title}: {value_text(read)}"
                if self._learning and read.source == "house" and read.unit and read.outcome == Outcome.PASS:
                    self._line("READ", value, indent=9)
                else:
                    self._line(read.outcome, f"{value}  [{limit_text(read)}]", indent=9)
            case ev.Paused() if event.text:
                self._line("", event.text, indent=9)
            case ev.StepEnded(step=step) if not self._after_end:
                if step.outcome != Outcome.PASS and step.message:
                    self._line(step.outcome, step.message, indent=9)

    def verdict(self, record: Record, results: Path) -> None:
        self._line("", "")
        self._line(
            record.verdict,
            ", ".join([record.serial, f"{record.duration_s:.1f} s", *record.qualifiers]),
            "bold",
        )
        for reason in record.reasons:
            self._line(reason.verdict, f"{reason.text} {reason.hint}".rstrip())
        if record.release and record.release.differs:
            self._line("NOTE", record.release.differences)
        for text in record.undone:
            self._line("NOTE", text)
        if record.product and record.product.state and record.verdict == "PASS":
            self._line("", _shipping_line(record, "; ".join(record.product.state)))
        if record.certificate:
            self._line("", f"Certificate: {results / record.certificate}")
        elif record.kind == "trial":
            self._line("", _NOT_STORED)

    def report(self, report: Path) -> None:
        if report.is_file():
            self._line("", f"Engineer's report: {report}")

    def _line(self, word: str, text: str, style: str = "", indent: int = 0) -> None:
        from rich.text import Text

        label = word and f"{word.replace('_', ' '):<6} "
        try:
            self._console.print(
                Text.assemble(
                    " " * indent, (label, f"bold {_COLOURS.get(word, 'dim')}"), (printable(text), style)
                )
            )
        except (OSError, UnicodeError, SystemExit):
            # A terminal that went away must not cost the unit its record.
            self._console.quiet = True


def _shipping_line(record: Record, state: str) -> str:
    if record.kind != "trial":
        return f"Ships as {record.part_number} with: {state}"
    keys = "" if record.shipping_state == "confirmed" else ". The keys were taken out again."
    return f"Written and checked: {state}{keys}"


def attended(
    answer: Callable[[Reply], object], show: Callable[[ev.Event], None] | None = None
) -> Callable[[ev.Event], None]:
    """An event handler that also puts the run's prompts to whoever is at the terminal."""
    open_prompt: ev.Prompt | None = None

    def put(prompt: ev.Prompt) -> None:
        # A prompt that the run has given up must not take the line that is typed for the next.
        def still_open() -> None:
            if open_prompt is not prompt:
                raise EOFError

        with suppress(EOFError):
            answer(put_at_terminal(prompt.question, still_open))

    def on_event(event: ev.Event) -> None:
        nonlocal open_prompt
        if isinstance(event, ev.Answer):
            open_prompt = None
        if show:
            show(event)
        if isinstance(event, ev.Prompt) and not event.automatic:
            open_prompt = event
            threading.Thread(target=put, args=(event,), daemon=True).start()

    return on_event


def warn_if_left_on(events: Iterable[ev.Event]) -> None:
    """For a run on a fixture that is switched by hand, which ended before the operator had switched off."""
    on, asked = False, ""
    for event in events:
        if isinstance(event, ev.Prompt):
            asked = event.picture
            on = on or asked == "power:on"
        elif isinstance(event, ev.Answer) and event.yes and asked == "power:off":
            on = False
    if on:
        say_switch_off()


def say_switch_off() -> None:
    with suppress(OSError):
        print("This fixture cannot cut the power. Switch the unit's power off.", file=sys.stderr, flush=True)


def can_debug(output: TextIO, *, trial: bool) -> bool:
    """Whether a run may stop in the debugger. Only a trial takes its commands from a pipe."""
    if sys.__stdin__ is None:
        return False
    with suppress(OSError):
        if os.tcgetpgrp(0) != os.getpgrp():
            return False  # A job in the background would take the shell's input.
    return trial or (os.isatty(0) and output.isatty())


def ask_at_terminal(text: str) -> bool | None:
    """None once standard input has ended, or the terminal has gone."""
    reply = put_at_terminal(Question(text))
    return None if reply is None else reply is True


def put_at_terminal(question: Question, meanwhile: Callable[[], None] = lambda: None) -> Reply:
    """Ask until the answer is valid. None once standard input has ended, or the terminal has gone."""
    # A stray line from before the question, such as a scanner's, is no answer.
    with suppress(termios.error):
        termios.tcflush(0, termios.TCIFLUSH)
    with suppress(OSError):
        while True:
            print(f"{question.text} [{_how_to_answer(question)}] ", end="", file=sys.stderr, flush=True)
            if (line := _read_line(meanwhile)) is None:
                break
            try:
                return _reply(question, line)
            except InputError as error:
                print(error, file=sys.stderr)
        print(file=sys.stderr)
    return None


def _how_to_answer(question: Question) -> str:
    match question.wants:
        case "number":
            return f"a number, in {question.unit}" if question.unit else "a number"
        case "text":
            return "type or scan"
        case "choice":
            numbered = [f"{key}: {choice}" for key, choice in _numbered(question).items()]
            return ", ".join(numbered or question.choices)
    return "Enter: yes or done, n: no"


def _numbered(question: Question) -> dict[str, str]:
    """The choices by their places, unless a place could be taken for a choice."""
    if any(plain(choice).isdigit() for choice in question.choices):
        return {}
    return {str(place): choice for place, choice in enumerate(question.choices, 1)}


def _reply(question: Question, line: str) -> Reply:
    typed = plain(line)
    if question.wants == "yes or no" and typed.lower() in _ANSWERS:
        return _ANSWERS[typed.lower()]
    if question.wants == "number" and _MAY_BE_A_LABEL.fullmatch(typed):
        # Here nothing else tells a scanner from a keyboard.
        raise InputError("This could be a scanned label. If it is the number, type it with .0 at its end.")
    line = _numbered(question).get(typed, line)
    question.read(line)
    return line


def _read_line(meanwhile: Callable[[], None]) -> str | None:
    """Unbuffered, since a thread that waits inside sys.stdin makes Python abort at exit."""
    line, typed = b"", False
    while not typed:
        typed = bool(select.select([0], [], [], LOOK_EVERY_S)[0])
        meanwhile()
    while (byte := os.read(0, 1)) not in (b"", b"\n"):
        line = (line + byte)[:_LONGEST_LINE]
    return line.decode(errors="replace") if line or byte else None
