"""What a slot's tile says. It leads with what the operator must do; the cause comes second."""

import re
from dataclasses import dataclass, field, replace

from rig.pages.certificate.rows import Row
from rig.pages.language import Translate
from rig.record.record import Outcome, Reason, Record, Verdict
from rig.record.wording import finding
from rig.station.live import StepView
from rig.station.rules import Rules, cause_of
from rig.station.standing import Withheld
from rig.station.ticket import NotTested, Prompt
from rig.text import Phrase, joined, phrase

CALL = "Call the test engineer."
_ENGLISH = re.compile("[a-z]{2,} [a-z]{2,}")
_BYTES = re.compile(r"\b(?:[0-9A-F]{2} ){2}[0-9A-F]{2}\b|\b0x[0-9A-F]|[0-9A-F]{12}", re.IGNORECASE)
_SENTENCE_END = re.compile(r"(?<=\.) +")
LONGEST_CAUSE = 90
_AGAIN = "Not judged: test it again. If this repeats, call the test engineer."
_ACTIONS = {
    Verdict.PASS: "",
    Verdict.FAIL: "Put it with the failed units.",
    Verdict.ERROR: _AGAIN,
    Verdict.INCOMPLETE: _AGAIN,
}
_REFERENCE_GAVE = {
    "good": "The known-good reference unit gave {verdict}.",
    "bad": "The known-bad reference unit gave {verdict}.",
}


@dataclass
class Tile:
    """A slot on the screen. `look` chooses its colour and shape; all text is English until it is rendered."""

    slot: int
    look: str
    word: str
    serial: str = ""
    action: str = ""
    cause: str = ""
    hint: str = ""
    detail: str = ""
    """For the engineer, above the table of steps."""
    fault: str = ""
    """A station fault that is too long for the tile, in full, in the same place."""
    remarks: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    run: str = ""
    prompt: Prompt | None = None
    progress: tuple[int, int] = (0, 0)
    newest: Row | None = None
    steps: list[StepView] = field(default_factory=list)
    record: Record | None = None
    in_socket: bool = False
    """The switch has seen the unit stay since its verdict."""
    stopped: bool = False
    clock_in_question: bool = False
    offers_life: bool = False
    """It has a button for the unit's page."""


def refusal_tile(slot: int, refusal: NotTested) -> Tile:
    tile = Tile(
        slot, "refused", "NOT TESTED", refusal.scanned, refusal.reason, offers_life=refusal.for_leader
    )
    return replace(tile, action=CALL, cause=refusal.reason) if refusal.by_fault else tile


def verdict_tile(record: Record, t: Translate, *, english: bool) -> Tile:
    verdict = record.verdict
    tile = Tile(record.slot, verdict.lower(), verdict, record.serial, _ACTIONS[verdict], record=record)
    tile.remarks = record.qualifiers
    tile.offers_life = verdict == Verdict.FAIL and record.kind != "reference"
    for reason in record.reasons[:1]:
        tile.cause, tile.hint = reason.text, _without_commands(reason.hint)
        said = t(reason.text)
        foreign = not english and (said == reason.text or _ENGLISH.search(said))
        for_engineer = foreign or _BYTES.search(said) or len(reason.text) > LONGEST_CAUSE
        if verdict == Verdict.FAIL and for_engineer and (brief := _brief(record, reason)):
            tile.cause, tile.detail = brief, reason.text
    return tile


def withheld_tile(tile: Tile, withheld: Withheld) -> Tile:
    """A PASS that must not be packed must not look like the others."""
    if tile.word != Verdict.PASS:
        return replace(tile, remarks=[*tile.remarks, withheld.warning], offers_life=True)
    return replace(
        tile,
        look="stopped withheld",
        word=withheld.word,
        action="PASS, but do not pack it. Hand it to the line leader.",
        cause=withheld.why,
        offers_life=True,
    )


def reference_tile(tile: Tile, record: Record, rules: Rules, *, slot_is_open: bool) -> Tile:
    """A reference unit tests the station, so a known-bad one that passes must not look like good news."""
    said = phrase(_REFERENCE_GAVE[rules.reference(record.serial) or "good"], verdict=record.verdict)
    if not rules.as_expected(record.serial, record.verdict, cause_of(record)):
        cause = joined([said, tile.cause])
        return replace(tile, look="error", word="CHECK FAILED", action=CALL, cause=cause, hint="", detail="")
    look, word = ("checked", "STATION OK") if slot_is_open else ("idle", "NOT READY")
    action = "Put it back in its place."
    return replace(tile, look=look, word=word, action=action, cause=said, hint="", detail="")


def _without_commands(hint: str) -> str:
    """Advice that names a command is for the engineer, who finds it on the certificate."""
    if "`rig " not in hint:
        return hint
    parts = _SENTENCE_END.split(hint)
    if isinstance(hint, Phrase) and "part1" in hint.arguments:
        parts = list(hint.arguments.values())
    return joined(part for part in parts if "`rig " not in part)


def _brief(record: Record, reason: Reason) -> str:
    """The failed check, with its value if that is a number, and without what the readings say of it."""
    titles = {step.name: step.title for step in record.steps}
    for each in record.measurements:
        titles[each.name] = each.title
        is_number = type(each.value) in (int, float) and each.outcome == Outcome.FAIL
        if each.name == reason.check and is_number:
            return finding(each.model_copy(update={"readings": ()}))
    return phrase("Failed “{title}”.", title=titles[reason.check]) if reason.check in titles else ""
