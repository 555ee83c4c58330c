import os
import stat
from datetime import date
from pathlib import Path

import pytest

from rig.errors import InputError
from rig.files import Table, open_atomically, parse_toml, write_atomically


class Example(Table):
    pattern: str = ""
    sleep: bool = False
    due: date | None = None
    slots: list[Table] = []  # noqa: RUF012


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (r'pattern = "SN\d{6}"', "single quotes"),
        ("sleep = True", "small letters"),
        ("[slots]", "double brackets"),
        ("sleep = yes", "true or false"),
        ("due = 31/01/2030", "as 2030-01-31"),
        ("due = 2030-1-31", "as 2030-01-31"),
        ('due = "2030-01-31"', "without quotes"),
    ],
)
def test_a_common_slip_gets_its_own_remedy(line, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_toml(line, Example, Path("station.toml"))


def test_a_file_is_synced_before_it_gets_its_name_and_its_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "out", []

    def sync(descriptor):
        found = os.fstat(descriptor)
        synced.append(("folder" if stat.S_ISDIR(found.st_mode) else found.st_size, path.exists()))

    monkeypatch.setattr(os, "fsync", sync)
    with open_atomically(path) as file:
        file.write(b"whole")
    assert synced == [(5, False), ("folder", True)]
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"whole"]


def test_the_umask_decides_a_files_rights_unless_they_are_given(tmp_path):
    former = os.umask(0o027)
    try:
        write_atomically(tmp_path / "given", b"")
        with open_atomically(tmp_path / "left open"):
            pass
    finally:
        os.umask(former)
    rights = {each.name: stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir()}
    assert rights == {"given": 0o644, "left open": 0o640}
