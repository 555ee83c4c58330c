"""The doctor's trial of a slot with a unit in it, which should be a good one. Nothing is written."""

from rig.bench import Bench
from rig.bench.cards import describe
from rig.bringup.card import is_prepared
from rig.bringup.findings import Findings
from rig.errors import StationError, UnitError
from rig.modules import Feature, Reader
from rig.procedures.blame import reference_reader
from rig.procedures.card import begins_with_uid, is_mounted

WORN_NOTICE = 0.9
_BOOT_WITHIN_S = 6.0
_ICC_WITHIN_S = 1.0
_POLL_S = 0.02


def try_unit(bench: Bench, reader: Reader, findings: Findings, prefix: str) -> None:
    with findings.checking(prefix + "card"):
        _check_wear(bench, findings, prefix + "card")
    if bench.seated() is False:
        findings.add(
            "warning",
            prefix + "unit",
            "The socket is empty. Seat a good unit to try the wiring and the card.",
        )
        return
    bench.stage.start_move(bench.stage.near_mm)
    _start(bench, reader)
    findings.add("ok", prefix + "unit", f"The {reader.title} answers at {reader.baud} baud.")
    if bench.ports.can_switch and reader.has(Feature.I2C):
        with findings.checking(prefix + "i2c"):
            _try_i2c(bench, reader)
            findings.add("ok", prefix + "i2c", "The unit answers after SPS has gone low.")
    if not bench.cards.enrolled:
        return
    with findings.checking(prefix + "card"):
        _try_card(bench, reader)
        findings.add(
            "ok", prefix + "card", f"{describe(bench.cards.mounted)} is in the holder, and prepared."
        )
        if bench.has("icc") and reader.has(Feature.ICC):
            with findings.checking(prefix + "icc"):
                _try_icc(bench, reader)
                findings.add("ok", prefix + "icc", "It follows the card.")
        if bench.reference is not None and not bench.stage.manual:
            with findings.checking(prefix + "reference"):
                _try_reference(bench)
                findings.add("ok", prefix + "reference", "It sees the card at the stage's far end.")


def _check_wear(bench: Bench, findings: Findings, topic: str) -> None:
    for card in bench.cards.enrolled:
        used = bench.cards.life_used(card)
        if used >= WORN_NOTICE:
            findings.add(
                "problem" if used >= 1 else "warning",
                topic,
                f"{describe(card)} has had {used:.0%} of its writes. "
                "Enrol a new card with `rig card prepare`.",
            )


def _start(bench: Bench, reader: Reader) -> None:
    bench.power.on(isolated=True)
    bench.power.check_load()
    bench.power.connect()
    try:
        reader.wait_ready(_BOOT_WITHIN_S)
    except UnitError as error:
        bench.check()
        if not bench.ports.uart.present:
            raise StationError(
                f"The unit's port {bench.ports.uart.path} did not appear. Check the USB breakout, and "
                "compare the name with `ls /dev/serial/by-path`."
            ) from None
        raise StationError(
            f"{error} With a good unit, check its supply pins, TXD and RXD (they cross), "
            "SPS and the bus switch."
        ) from None


def _try_i2c(bench: Bench, reader: Reader) -> None:
    bench.ports.switch("i2c")
    try:
        reader.wait_ready(2.0)
    except UnitError as error:
        raise StationError(f"{error} Check SPS, `bus_select`, SDA and SCL.") from None
    finally:
        bench.ports.switch("uart")
        reader.wait_ready()


def _try_card(bench: Bench, reader: Reader) -> None:
    bench.stage.wait()
    card, expected = reader.find_card(), describe(bench.cards.mounted)
    if card is None:
        raise StationError(f"The unit sees no card. Put {expected} in the holder, and check the antenna.")
    bench.cards.refuse_foreign(card.uid)
    if not is_mounted(bench, card):
        raise StationError(
            f"The card is {card}, not {expected}. Swap it, or enrol it with `rig card prepare`."
        )
    if bench.cards.kind != "ultralight" and not is_prepared(reader):
        raise StationError(f"The card {card} does not have the test keys. Run `rig card prepare`.")
    if bench.cards.kind != "ultralight" and not begins_with_uid(bench, reader.read_block(0)):
        raise StationError(f"Block 0 of the card {card} does not begin with its UID. Try another unit.")


def _try_icc(bench: Bench, reader: Reader) -> None:
    with reader.field(on=True, auto_request=True):
        for gap_mm, present in ((bench.stage.near_mm, True), (bench.stage.away_mm, False)):
            bench.stage.start_move(gap_mm)
            bench.stage.wait()
            deadline = bench.clock.now() + _ICC_WITHIN_S
            while bench.icc() != present:
                if bench.clock.now() > deadline and bench.icc() != present:
                    raise StationError(
                        f"It shows {'no' if present else 'a'} card at {gap_mm:g} mm. "
                        "Check the line's pin, its "
                        'pull-up and `active = "low"`, and `away_mm`.'
                    )
                bench.clock.sleep(_POLL_S)


def _try_reference(bench: Bench) -> None:
    with reference_reader(bench) as reference:
        card = reference.find_card()
    if card is None or not is_mounted(bench, card):
        raise StationError(f"It does not see the test card at {bench.stage.far_mm:g} mm. Move it closer.")
