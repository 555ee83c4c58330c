"""What a product adds to a run: its fit with the module, the state to write, and the measurements of it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rig.errors import InputError
from rig.modules import Feature, Reader, driver_for
from rig.modules.framing import spaced
from rig.record.limits import Limit, Limits
from rig.record.record import SHIP_MEASUREMENTS
from rig.runner.coverage import Coverage
from rig.settings.product import Configuration, Product, ProductFile, Ship, load_product
from rig.text import phrase

ARRIVAL, LINK, KEYS, EEPROM = SHIP_MEASUREMENTS
DEFAULTS_ON_ARRIVAL = ("baud_default", "link_default_mode")
"""The checks that ARRIVAL replaces, since a unit that is tested again arrives as its product ships."""

_BYTES_SHOWN = 32
_MADE_UP = bytes.fromhex("5C3A96E1D287")
_SETTINGS_LOST = "The setting is not stored. Check the EEPROM and its joints."
_TITLES_AND_HINTS = {
    ARRIVAL: (
        "Arrives at the module's defaults, or as the product ships",
        "The unit was left at another rate, or its clock is wrong. "
        "Check the step before this one and the crystal.",
    ),
    LINK: ("Starts with the product's link settings", _SETTINGS_LOST),
    KEYS: ("Keeps keys in the product's slots", _SETTINGS_LOST),
    EEPROM: ("Keeps the product's EEPROM bytes", _SETTINGS_LOST),
}


def checked_product(path: Path) -> ProductFile:
    """InputError unless the module can hold the state that the product ships in."""
    file = load_product(path)
    try:
        driver = driver_for(file.product.module)
    except InputError as error:
        raise InputError(f"{file.path}: `module`: {error}") from None
    for key, misfit in _misfits(file.product.ship, driver):
        raise InputError(f"{file.path}: `ship.{key}`: the {driver.title} {misfit}")
    return file


def _misfits(ship: Ship, driver: type[Reader]) -> Iterator[tuple[str, str]]:
    rates = driver.baud_rates if driver.has(Feature.BAUD_CHANGE) else (driver.ratings.baud,)
    if ship.baud not in (None, *rates):
        yield "baud", f"has no rate of {ship.baud} baud. Use one of: {', '.join(map(str, rates))}."
    for key, feature, what in (
        ("checksum", Feature.CHECKSUM_MODE, "checksum mode to choose"),
        ("keys", Feature.STORED_KEYS, "stored keys"),
        ("eeprom", Feature.EEPROM, "EEPROM that can be written"),
    ):
        if getattr(ship, key) not in (None, []) and not driver.has(feature):
            yield key, f"has no {what}. Remove the key."
    places = [(key.slot, key.kind if driver._slots_hold_both_kinds else "") for key in ship.keys]
    for place in places:
        if place[0] >= driver.key_slots:
            yield "keys", f"has no key slot {place[0]}. Use 0 to {driver.key_slots - 1}."
        if places.count(place) > 1:
            yield "keys", f"cannot hold both of the keys for slot {place[0]}. Give one another slot."
    for span in (each.span for each in ship.eeprom):
        if span.stop > driver.eeprom_size:
            yield "eeprom", f"has no address 0x{span[-1]:04X}. Its last is 0x{driver.eeprom_size - 1:04X}."
        for address in set(span).intersection(driver.eeprom_protected):
            yield "eeprom", f"keeps its own settings at 0x{address:04X}. Use another address."


def configuration_of(product: Product, serial: str, *, configures: bool, made_up_keys: bool) -> Configuration:
    """A run that does not configure the unit needs only the link's settings, to know the unit by."""
    ship = product.ship
    link = Configuration(
        baud=ship.baud or driver_for(product.module).ratings.baud,
        checksum=bool(ship.checksum),
        differs_from_module=changes_link(product) or bool(ship.keys or ship.eeprom),
    )
    if not configures:
        return link
    return replace(
        link,
        keys={(key.slot, key.kind): _MADE_UP if made_up_keys else key.secret() for key in ship.keys},
        eeprom={each.address: each.data(serial) for each in ship.eeprom},
    )


def in_words(product: Product, wanted: Configuration) -> Iterator[str]:
    """For the certificate. A key is named by its variable."""
    ship = product.ship
    if not wanted.differs_from_module:
        return
    yield phrase("{rate} baud", rate=wanted.baud)
    if driver_for(product.module).has(Feature.CHECKSUM_MODE):
        yield "checksum on" if wanted.checksum else "checksum off"
    for key in ship.keys:
        place = phrase("key {kind} of slot {slot}", kind=key.kind, slot=key.slot)
        yield phrase(
            "{place}: the secret {name}, which cannot be read back", place=place, name=key.secret_env
        )
    for entry in ship.eeprom:
        data = wanted.eeprom[entry.address]
        content = spaced(data, _BYTES_SHOWN) if entry.hex.strip() else f"“{data.rstrip(bytes(1)).decode()}”"
        yield f"EEPROM {entry.address:04X}-{entry.span[-1]:04X}: {content}"


def changes_link(product: Product) -> bool:
    ship = product.ship
    return bool(ship.checksum) or ship.baud not in (None, driver_for(product.module).ratings.baud)


def with_product(limits: Limits, product: Product, *, configures: bool) -> Limits:
    """With the station's own measurements of the product. Only a run that `configures` writes its state."""
    ship, link = product.ship, changes_link(product)
    if taken := set(SHIP_MEASUREMENTS).intersection(limits.file.limits):
        raise InputError(phrase("The limit {name} has a name that products use. Rename it.", name=min(taken)))
    due = {ARRIVAL: link}
    if configures:
        due |= {LINK: link, KEYS: bool(ship.keys), EEPROM: bool(ship.eeprom)}
    kept = dict(limits.file.limits)
    if link and (restored := kept.get("baud_default_kept")):
        # The usual title says that the unit is at its defaults, which is no longer true when it leaves.
        kept["baud_default_kept"] = restored.model_copy(
            update={"title": "Can be set back to its defaults for good"}
        )
    for name in (name for name in due if due[name]):
        title, hint = _TITLES_AND_HINTS[name]
        kept[name] = Limit(equals=True, source="house", title=title, hint=hint)
    return replace(limits, file=limits.file.model_copy(update={"limits": kept}))


def take_over(coverage: Coverage) -> None:
    """Put the station's measurements in place of those that they replace. That reduces no coverage."""
    required = coverage.required
    for name in required.keys() & SHIP_MEASUREMENTS:
        required[name] = required[name].model_copy(update={"provisional": False})
    if ARRIVAL in required:
        coverage.unwanted += [required.pop(name) for name in DEFAULTS_ON_ARRIVAL if name in required]
