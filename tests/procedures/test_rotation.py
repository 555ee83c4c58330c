"""The table of conditions: its file, and which rows each unit gets."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.errors import InputError
from rig.procedures import load_conditions
from rig.procedures.conditions.rotation import UNITS, all_pairs, in_force, pairs_in, pairs_of, rotation
from tests.testplans.running import PLANS

SHIPPED = (PLANS / "conditions.toml").read_text()
VALUES = {
    "supply": [5.0, 4.5, 5.5],
    "port": ["uart", "i2c"],
    "baud": [9600, 2400, 4800, 14400, 19200, 28800, 38400, 57600, 115200],
    "checksum": [False, True],
    "key": ["transport", "A", "B", "stored A", "stored B"],
    "gap": [20.0, 5.0, 34.5],
    "sector": [2, 7, 13],
    "block": [0, 1, 2],
    "data": ["mixed", "uniform", "alternating"],
    "field": ["as started", "no auto-request", "just switched on"],
    "idle_s": [0, 1],
    "commands": ["any", "just started", 260, 1000],
}
tables = st.fixed_dictionaries(
    {name: st.lists(st.sampled_from(levels), min_size=1, unique=True) for name, levels in VALUES.items()}
).filter(lambda values: "transport" in values["key"])


def singles(rows):
    return {item for row in rows for item in in_force(row).items()}


@pytest.mark.slow
@settings(max_examples=40)
@given(tables, st.integers(1, 12))
def test_any_table_gives_each_unit_every_value_and_twenty_units_every_pair(values, rows):
    units = rotation(values, rows)
    wanted = {(name, level) for name in values for level in values[name]}
    assert len(units) == UNITS
    for unit in units:
        assert singles(unit) == wanted
        assert len(unit) >= rows
        assert [row["gap"] for row in unit] == sorted(row["gap"] for row in unit)
    assert {pair for unit in units for row in unit for pair in pairs_in(row)} >= set(pairs_of(values))
    everything = [*units[3], *all_pairs(values, units[3])]
    assert {pair for row in everything for pair in pairs_in(row)} >= set(pairs_of(values))


def test_the_pairs_asked_for_are_all_but_those_of_a_key_with_its_own_sector():
    sizes = [len(levels) for levels in VALUES.values()]
    every = (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2
    assert len(pairs_of(VALUES)) == every - 4 * (3 + 3)


def test_each_unit_starts_at_the_highest_supply_and_few_take_an_extra_row():
    units = rotation(VALUES, 5)
    for unit in units:
        assert any((row["commands"], row["supply"]) == ("just started", 5.5) for row in unit)
    assert sum(map(len, units)) <= 9.5 * UNITS


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"low", "high"]', '"lo", "high"]', "`conditions.supply[2]`: 'lo' is no value"),
        ('"shipping", "all"', '"shipping", 11520', "11520 is no standard baud rate"),
        ("sector = [2, 7, 9]", "sector = [0, 7]", "a whole number from 2 to 15"),
        ("block = [0, 1, 2]", "block = [3]", "a whole number from 0 to 2"),
        ("block = [0, 1, 2]", "block = [true]", "'True' is no value"),
        ("block = [0, 1, 2]", "block = []", "`conditions.block` is missing or empty"),
        ('["transport", ', "[", 'lacks "transport"'),
        ("idle_s = [0, 1]", "idle = [0, 1]", "Did you mean `idle_s`?"),
        ("idle_s = [0, 1]", f"idle_s = {list(range(25))}", "Keep it to 24"),
        ("idle_s = [0, 1]", "idle_s = [0, nan]", "'nan' is no value"),
    ],
)
def test_a_mistake_in_the_table_is_named(tmp_path, old, new, words):
    assert old in SHIPPED
    (path := tmp_path / "conditions.toml").write_text(SHIPPED.replace(old, new, 1))
    with pytest.raises(InputError) as refusal:
        load_conditions(path)
    assert words in str(refusal.value)
