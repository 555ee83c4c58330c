"""`rig release`, and its words for what has changed."""

import re

import pytest
from typer.testing import CliRunner

from rig.cli.release import app
from rig.control.releases.changes import built_in_files, changes
from rig.errors import InputError
from tests.control.release_sites import MODEL, PRODUCT, REAL_PROFILE, TWINS_PROFILE, Site

LIMITS = f"testplans/limits/{MODEL}.toml"
RELEASE = ("--model", MODEL, "--by", "test engineer", "--no-proof")


@pytest.fixture
def command(monkeypatch):
    def run(folder, *arguments):
        monkeypatch.chdir(folder)
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout

    return run


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        (
            LIMITS,
            "high = 500",
            "high = 900",
            "Start-up time: upper limit 500 → 900 ms, now beyond the datasheet",
        ),
        (LIMITS, "high = 500", "high = 450", "Start-up time: upper limit 500 → 450 ms"),
        (LIMITS, "low = 200\n", "", "Start-up time: lower limit of 200 ms removed, now beyond the datasheet"),
        (LIMITS, r"\[limits.write_distance\].*?\n\n", "", "Write distance: removed"),
        (LIMITS, r"\Z", '[limits.lid]\nunit="mm"\nhigh=2\nsource="house"', "Lid: added (2 mm or less)"),
        (LIMITS, 'revision = "B"', 'revision = "C"', 'Limits file: revision "B" → "C"'),
        (LIMITS, "# Power-up", "", "Limits file: only comments or layout changed"),
        ("testplans/conditions.toml", "2, 7, 9", "2, 7", "conditions.toml: conditions.sector loses [9]"),
        ("testplans/test_45_purse.py", r"\Z", "def test_a(): pass", "test_45_purse.py: test_a added"),
        ("testplans/test_45_purse.py", r"\Z", "def (", "test_45_purse.py: changed"),
        ("product.toml", '"A"', '"B"', 'Product file: revision "A" → "B"'),
        ("profile.toml", "missed = 0", "missed = 3", "Profile: misses.missed 0 → 3"),
    ],
)
def test_a_change_in_words(name, old, new, said):
    before = {
        **built_in_files(MODEL),
        "product.toml": PRODUCT.encode(),
        "profile.toml": REAL_PROFILE.encode(),
    }
    after = {**before, name: re.sub(old, new, before[name].decode(), count=1, flags=re.DOTALL).encode()}
    assert changes(before, after, MODEL) == [said]


def test_release_install_list_and_restore_in_station_folders(tmp_path, command):
    office, line = Site(tmp_path / "office"), Site(tmp_path / "line-1")
    office.write(f"profiles/{MODEL}.toml", REAL_PROFILE)
    said = command(office.folder, *RELEASE)
    assert f"Profile: profiles/{MODEL}.toml" in said
    assert f"Released {office.runs} of sum1356m, by test engineer, without a proof." in said
    assert office.draft().release.differs == ()
    assert f"Nothing changed since release {office.runs}." in command(office.folder, *RELEASE)

    file = office.folder / said.rpartition("File: ")[2].strip()
    with pytest.raises(InputError, match="does not trust the key"):
        command(line.folder, "--install", file)
    command(line.folder, "--install", file, "--key", office.key)
    assert (line.runs, line.draft().release.differs) == (office.runs, ())

    office.edit(office.limits, "high = 120", "high = 130")
    command(office.folder, "--install", office.runs.upper())
    assert office.draft().release.differs == ()
    assert f"{office.runs} since" in command(line.folder, "--list")
    command(line.folder, "--restore", line.runs, "--to", "again")
    assert (line.folder / "again" / LIMITS).read_text() == office.limits.read_text()
    with pytest.raises(InputError, match="nothing is overwritten"):
        command(line.folder, "--restore", line.runs, "--to", "testplans")


def test_a_new_station_gets_its_product_file_from_the_release(tmp_path, command):
    office, new = Site(tmp_path / "office", product=True), tmp_path / "new"
    office.edit(office.product, "module", 'testplans = "testplans"\nmodule')
    new.mkdir()
    file = office.release().save(office.results)
    command(new, "--install", file, "--key", office.key, "--product", "door.toml")
    assert (new / "door.toml").read_text() == office.product.read_text()
    assert (new / LIMITS).read_text() == office.limits.read_text()


def test_what_could_not_test_a_unit_is_not_released(tmp_path, command):
    site = Site(tmp_path)
    site.write(f"profiles/{MODEL}.toml", TWINS_PROFILE)
    with pytest.raises(InputError, match="learnt from a virtual unit"):
        command(tmp_path, *RELEASE, "--fixture", site.write("fixture.toml", ""))
    site.write("testplans/test_broken.py", "import nowhere\n")
    with pytest.raises(InputError, match="nowhere"):
        command(tmp_path, *RELEASE)
    assert site.runs is None


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--model", MODEL], "--by is missing"),
        (["--by", "test engineer"], "Say what is tested"),
        (["--restore", "R1-00000000"], "go together"),
        (["--restore", "R1-00000000", "--to", "x"], "No release R1-00000000 is known"),
        (["--list", "--install", "x"], "only one of"),
        (["--install", "nothing"], "neither a release's file nor its name"),
        ([*RELEASE, "--fixture", "none.toml"], "no fixture file"),
    ],
)
def test_bad_arguments(tmp_path, command, arguments, said):
    (tmp_path / "results").mkdir()
    with pytest.raises(InputError, match=said):
        command(tmp_path, *arguments)
