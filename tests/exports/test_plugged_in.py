"""Formats that a plug-in adds to `rig export`."""

import pytest

from rig.errors import InputError, StationError
from rig.exports import export
from rig.extensions import Plugins
from rig.store import Selection, open_archive
from tests.support import rig

SERIALS = """
def serials(records, file):
    print("exporting")
    for record in records:
        file.write(f"{record['serial']} {record['verdict']}\\n".encode())

def rig_exporters():
    return {"serials": serials}
"""


def test_the_command_finds_it_by_the_settings_here(results, tmp_path):
    (tmp_path / "own.py").write_text(SERIALS)
    (tmp_path / "station.toml").write_text('[station]\nplugins = ["own.py"]')
    arguments = ["--format", "Serials", "--output", "-", "--serial", "A1", "--results", results]
    done = rig("export", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "A1 FAIL\nA1 PASS\n")
    assert "Runs written to /dev/stdout: 2." in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "error", "said"),
    [
        ("'verdict'", "'verdikt'", StationError, r"KeyError: 'verdikt' \(own.py:5\)"),
        ('print("exporting")', "yield", InputError, "plain function"),
        ('"serials":', '"csv":', InputError, "offers 'csv', and so does rfid-rig"),
        ('"serials":', '"CSV":', InputError, "small letters"),
        ('"serials":', '"other":', InputError, "one of csv, junit, stdf, wsjf, other"),
    ],
)
def test_a_faulty_one_is_named_and_the_old_file_is_kept(results, tmp_path, old, new, error, said):
    (tmp_path / "own.py").write_text(SERIALS.replace(old, new))
    (output := tmp_path / "out").write_text("old")
    selection, plugins = Selection(simulated=False, kind="production"), Plugins((tmp_path / "own.py",))
    with open_archive(results) as archive, pytest.raises(error, match=said):
        export(archive, selection, "serials", output, plugins=plugins)
    assert output.read_text() == "old"
