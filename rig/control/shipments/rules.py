"""Whether a unit may ship. A refusal is a sentence for the packer; "" means that there is none."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from rig.control.documents import Repair, ShippedUnit
from rig.control.life import JUDGED, Life
from rig.control.shipments.evidence import Outline
from rig.record.record import Verdict
from rig.store import Summary
from rig.text import joined, phrase

FINAL_PLAN = "end-of-line"
NOT_GENUINE = "Its record is not genuine. Run `rig verify`."

_identity = attrgetter(
    "id", "station", "sequence", "serial", "model", "part_number", "simulated", "started_at", "verdict"
)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What a shipment asks of all its units."""

    simulated: bool = False
    model: str = ""
    part_number: str = ""
    revision: str = ""
    require_release: bool = False


def newest_run(life: Life, terms: Terms) -> Summary | str:
    """The run on which the unit would ship, or why none can be told. The life has at least one run."""
    runs = [run for run in life.runs if not terms.model or _is_same_unit(run, terms)]
    if not runs or (terms.part_number and not runs[-1].part_number):
        last = (runs or life.runs)[-1]
        return phrase(
            "It was last tested as {found}, and not as {wanted}.",
            found=last.part_number or last.model,
            wanted=terms.part_number or terms.model,
        )
    products = {run.part_number for run in runs} - {""}
    # A module may become a product. A bare module after a product may be either that or another unit.
    bare_again = products and not runs[-1].part_number and not terms.model
    if len({run.model for run in runs}) > 1 or len(products) > 1 or bare_again:
        return phrase(
            "This serial number is ambiguous: it was tested as {names}. Give --model or --product.",
            names=", ".join(sorted({run.part_number or run.model for run in runs})),
        )
    return runs[-1]


def against_life(life: Life, run: Summary) -> str:
    """Its holds, its shipments, and any repair since that run."""
    shipments = [each.shipment.id for each in life.away if _is_same_unit(each.unit, run)]
    repaired = any(_is_same_unit(repair, run) for repair in life.repairs_since(run))
    return joined(
        [
            *(phrase("It has shipped already, in {id}.", id=id) for id in shipments),
            "It was repaired after its last test. Test it again." if repaired else "",
            *(hold.in_words for hold in life.held),
        ]
    )


def against_record(record: Outline, run: Summary, terms: Terms) -> str:
    """`record` is the signed one. `run` is its row, which nobody signed."""
    if _identity(record) != _identity(run):
        return NOT_GENUINE
    if record.verdict != Verdict.PASS:
        return phrase("Its newest run is {verdict}, on {station}.", verdict=run.verdict, station=run.station)
    if record.kind != "production":
        return "Its newest run was as a reference unit."
    own_plan = record.product.plan if record.product else ""
    if record.plan not in (FINAL_PLAN, own_plan):
        return phrase(
            "Its newest run is of the plan {plan}. It needs a PASS of {needed}.",
            plan=record.plan,
            needed=own_plan or FINAL_PLAN,
        )
    if record.product and record.shipping_state != "confirmed":
        return "Its newest run did not confirm the product's shipping state. Test it again."
    if record.product and terms.revision not in ("", record.product.revision):
        return phrase(
            "It was tested as revision {found}, and the product file is at {wanted}.",
            found=record.product.revision,
            wanted=terms.revision,
        )
    if terms.require_release and not record.release:
        return "It was tested under no release, and the settings require one. Test it again."
    if terms.require_release and record.release and record.release.differs:
        return phrase(
            "What tested it differed from release {name}, and the settings require a release. Test it again.",
            name=record.release.name,
        )
    return ""


def against_own_plan(life: Life, record: Outline) -> str:
    """A PASS of `end-of-line` repeats none of the checks that only the product's own plan has."""
    plan = record.product.plan if record.product else ""
    same = (run for run in life.runs if (run.part_number, run.plan) == (record.part_number, plan))
    if [run.verdict for run in same if run.verdict in JUDGED][-1:] == [Verdict.FAIL]:
        return phrase("It failed the product's own plan {plan}, and has not passed it since.", plan=plan)
    return ""


def against_swapped_case(others: Sequence[Summary], run: Summary) -> str:
    """`others` are the runs of the serial number with its case swapped."""
    later = [other for other in others if other.model == run.model and other.started_at > run.started_at]
    if later and later[-1].verdict != Verdict.PASS:
        return phrase(
            "{other} got {verdict} later, and may be this unit scanned with Caps Lock on. Test it again.",
            other=later[-1].serial,
            verdict=later[-1].verdict,
        )
    return ""


def facts_of(life: Life) -> set[str]:
    """Names all that could speak against the unit, so that a later look can tell what is new."""
    return {
        *(run.id for run in life.runs),
        *(each.id for each in life.holds),
        *(each.id for each in life.repairs),
        *(each.shipment.token for each in life.shipments),
    }


def _is_same_unit(one: Summary | ShippedUnit | Repair, other: Summary | Terms) -> bool:
    """Of two with one serial number. A bare module is the same unit as the product that it became."""
    return one.model == other.model and len({one.part_number, other.part_number} - {""}) < 2
