import codecs

import pytest

from rig.errors import InputError
from rig.files import MAX_FILE_BYTES
from rig.record.limits import load_limits
from tests.plans import LIMITS


def load(folder, content, plan="end-of-line"):
    (folder / "limits").mkdir(exist_ok=True)
    (folder / "limits" / "m.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_limits(folder, "m", plan)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + LIMITS.encode(),
        LIMITS.replace("\n", "\r\n").encode(),
        LIMITS.replace("\n", "\r").encode(),
        LIMITS.replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["bom", "crlf", "cr", "utf-16"],
)
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, saved):
    assert load(tmp_path, saved) == load(tmp_path, LIMITS)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("high = 120", "hihg = 120", "unknown key `limits.current_idle.hihg`. Did you mean `high`?"),
        ("high = 120", 'high = "120 mA"', "`limits.current_idle.high`: '120 mA' is no number"),
        ("high = 120", "high = 120,5", "decimal point"),
        ("high = 120", "high = nan", "`limits.current_idle.high`: write a finite number"),
        ("high = 120", "high = true", "is no number"),
        ("high = 120", "high = 5", "`low` (10) is above `high` (5)"),
        ("high = 120", "equals = 3", "`equals` alone"),
        ("high = 500", "", "`limits.startup_time`: give `low`, `high` or both"),
        ("high = 120", 'high = 120\nplans = ["end-of-lin"]', "unknown plan 'end-of-lin'"),
        ("high = 120", "high = 120\nplans = []", "`limits.current_idle.plans`"),
        ('unit = "mA"', "unit = “mA”", "curly quotes"),
        ('source = "house"', 'source = "me"', "'datasheet' or 'house'"),
        ('revision = "A"', "", "the key `revision` is missing"),
        ('revision = "A"', 'format = 2\nrevision = "A"', "`format` is 2"),
        ("limits.startup_time", 'limits."<b>"', "rename '<b>'"),
    ],
)
def test_a_wrong_file_gets_file_key_and_remedy(tmp_path, old, new, says):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, LIMITS.replace(old, new))
    assert "m.toml" in str(refusal.value)
    assert says in str(refusal.value)


def test_another_encoding_is_named_and_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 5 is not UTF-8"):
        load(tmp_path, LIMITS.replace('"mA"', '"µA"').encode("cp1252"))


def test_the_size_limit(tmp_path):
    with pytest.raises(InputError, match="256 KiB"):
        load(tmp_path, LIMITS + "#" * MAX_FILE_BYTES)


def test_a_plan_of_ones_own_is_declared(tmp_path):
    with pytest.raises(InputError, match="no plan 'audit'"):
        load(tmp_path, LIMITS, "audit")
    assert load(tmp_path, 'plans = ["audit"]' + LIMITS, "audit").used.revision == "A"


def test_a_plan_that_requires_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="no limit belongs"):
        load(tmp_path, LIMITS.replace("source", 'plans = ["regression"]\nsource'))
