"""Whether a supply or a meter is accurate enough for its limits, and whether its figures can be trusted."""

from collections.abc import Mapping

from rig.bench.instruments import Ammeter, InstrumentConfig, cannot_decide
from rig.bench.instruments.config import model_in
from rig.bringup.findings import Findings
from rig.record.limits import Limit

_IN_MA = {"A": 1000.0, "mA": 1.0, "uA": 0.001, "µA": 0.001}
_ON_THE_METER = "current_sleep"
_A_DIFFERENCE = "current_field_step"


def check_accuracy(
    ammeter: Ammeter, config: InstrumentConfig, wanted: Mapping[str, Limit], findings: Findings, topic: str
) -> None:
    role, accuracy = config.kind, ammeter.accuracy
    limits = {
        name: limit
        for name, limit in wanted.items()
        if limit.unit in _IN_MA
        and not limit.record_only
        and limit.decision == "guarded"
        and (name == _ON_THE_METER) == (role == "meter")
    }
    doubts = {name: why for name, limit in limits.items() if (why := _doubt(ammeter, name, limit))}
    if doubts:
        findings.add(
            "problem",
            topic,
            f"The {role} cannot decide {', '.join(doubts)}: {next(iter(doubts.values()))}. "
            f"Use a better {role}, or waive these limits.",
        )
    elif limits:
        findings.add("ok", topic, f"The {role} can decide its limits ({accuracy.source}).")
    if accuracy.unconfirmed:
        findings.add("warning", topic, _how_to_confirm(ammeter, config))
    if accuracy.lacking:
        findings.add(
            "warning",
            topic,
            f"Its dialect gives no accuracy for {', '.join(accuracy.lacking)}, so a limit or a protection "
            "that acts early could stop a good unit. Add the maker's figures under [[outputs]].",
        )


def _doubt(ammeter: Ammeter, name: str, limit: Limit) -> str:
    low_ma, high_ma = (None if end is None else end * _IN_MA[limit.unit] for end in (limit.low, limit.high))
    return cannot_decide(ammeter, low_ma, high_ma, readings=2 if name == _A_DIFFERENCE else 1)


def _how_to_confirm(ammeter: Ammeter, config: InstrumentConfig) -> str:
    accuracy, stale = ammeter.accuracy, config.accuracy_confirmed
    figures = "; ".join(f"{name} {accuracy.figures[name]}" for name in accuracy.unconfirmed)
    return (
        (f"`accuracy_confirmed` is for another model, the {stale.model}. " if stale else "")
        + f"These figures print as unconfirmed: {figures}. If the maker's are no wider, add "
        f'`accuracy_confirmed = {{ model = "{model_in(ammeter.identity)}", source = "FILL-IN" }}` '
        f"to the {config.kind}'s table in the fixture file, with the document as the source."
    )
