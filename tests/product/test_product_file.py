"""Mistakes in a product file, and choosing records by part number."""

import json
import re

import pytest

from rig import InputError
from rig.analysis import summarise
from rig.runner import Job
from rig.store import Selection, Store
from tests.product.lines import DOOR, METER, SECRET, product_file
from tests.record.samples import draft, fill, save
from tests.support import rig


@pytest.mark.parametrize(
    ("text", "was", "now", "complaint"),
    [
        (DOOR, '"sm132"', '"sm133"', "`module`: There is no model 'sm133'"),
        (DOOR, "115200", "14400", "no rate of 14400 baud. Use one of: 9600,"),
        (DOOR, '"sm132"', '"sum1356m"', "no rate of 115200 baud. Use one of: 19200."),
        (DOOR, "baud = 115200", "checksum = false", "has no checksum mode"),
        (DOOR, "slot = 3", "slot = 16", "no key slot 16. Use 0 to 15"),
        (DOOR, "}]", '}, { slot = 3, secret_env = "B" }]', "cannot hold both of the keys for slot 3"),
        (DOOR, '"DOOR_KEY"', f'"{SECRET}"', "name the environment variable"),
        (DOOR, '"DOOR_KEY"', f'"K{SECRET}"', "name the environment variable"),
        (DOOR, '"DOOR_KEY"', f"0x{SECRET}", "name the environment variable"),
        (DOOR, 'secret_env = "DOOR_KEY"', f'secret = "{SECRET}"', "Did you mean `secret_env`?"),
        (DOOR, "keys = [", f'keys = ["{SECRET}", ', "write them as [{ slot = 3"),
        (DOOR, '"DR-200"', '""', "`part_number`: write 1 to 64 printable"),
        (DOOR, '"C"', '"C"\ntestplans = "nowhere"', "no folder of plans"),
        (METER, "0x1000", "0x01FE", "keeps its own settings at 0x020"),
        (METER, "0x1000", "0x1FFE", "no address 0x2001"),
        (METER, "0x1000", "0x1200", "both write the address 0x1200"),
        (METER, '"01 AB"', '"1 AB"', "pairs of hexadecimal digits"),
        (METER, '"01 AB"', '"01", text = "x"', "give one of"),
        (METER, '"AC-9"', f'"{"x" * 1024}"', "at most 1024 bytes"),
        (METER, '"AC-9"', '"门禁"', "takes only ASCII"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_and_no_key_is_quoted(tmp_path, text, was, now, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)) as refusal:
        product_file(tmp_path, text.replace(was, now))
    assert SECRET not in str(refusal.value).upper()
    assert str(int(SECRET, 16)) not in str(refusal.value)


@pytest.mark.parametrize(("value", "complaint"), [("", "is not set"), (SECRET[:-1], "holds no key")])
def test_a_missing_or_wrong_secret_is_refused_unquoted(tmp_path, monkeypatch, value, complaint):
    monkeypatch.setenv("DOOR_KEY", value)
    with pytest.raises(
        InputError, match=f"^The environment variable DOOR_KEY {complaint}. Set it [^0-9]*12 [^0-9]*$"
    ):
        Job("sm132", product=product_file(tmp_path, DOOR)).configuration("A1")


def test_a_serial_number_is_never_cut_to_fit(tmp_path):
    job = Job("ssrfid", product=product_file(tmp_path, METER))
    assert job.configuration("S" * 16).eeprom[0x11F8] == b"S" * 16
    with pytest.raises(InputError, match="does not fit the product's 16 bytes"):
        job.configuration("S" * 17)


def of(part_number):
    return {"product": {"part_number": part_number, "revision": "C"}}


def test_two_products_may_use_the_same_serial_number(tmp_path):
    with Store(tmp_path, create=True) as store:
        records = [save(store, "A1", "FAIL", **of("DR-200")), save(store, "A1", **of("DR-300"))]
        records += [save(store, "A1"), save(store, "A1", **of("DR-200"))]
        assert [record.attempt for record in records] == [1, 1, 1, 2]
        assert store.count(Selection(first_attempts=True)) == 3
        yields = [(each.name, each.total.final_yield) for each in summarise(store, Selection()).products]
        assert yields == [("sum1356m", 1), ("DR-200 (sum1356m)", 1), ("DR-300 (sum1356m)", 1)]


@pytest.mark.slow
def test_history_statistics_and_exports_select_by_part_number(tmp_path):
    drafts = [
        draft("A1", **of("DR-200")),
        draft("A2", "FAIL", work_order="WO 7", **of("DR-300")),
        draft("A3"),
    ]
    fill(tmp_path / "results", drafts)
    (tmp_path / "door.toml").write_text(DOOR)

    def output(*arguments):
        return rig(*arguments, cwd=tmp_path).stdout

    assert [each["serial"] for each in json.loads(output("history", "--product", "door.toml", "--json"))] == [
        "A1"
    ]
    assert "DR-300 (sum1356m)" in output("history", "--work-order", "WO 7").splitlines()[-1]
    runs = json.loads(output("stats", "--part-number", "DR-300", "--json"))["runs"]
    assert (runs["PASS"], runs["FAIL"]) == (0, 1)
    output("export", "--format", "csv", "--part-number", "DR-300", "--output", "door.csv")
    assert (tmp_path / "door.csv").read_text(encoding="utf-8").splitlines()[-1].endswith(",DR-300,C,WO 7,,")
    output("export", "--format", "csv", "--part-number", "", "--output", "bare.csv")
    assert set(re.findall(r",(A\d),", (tmp_path / "bare.csv").read_text(encoding="utf-8-sig"))) == {"A3"}
