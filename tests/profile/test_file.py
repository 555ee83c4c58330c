import codecs
import hashlib

import pytest

from rig.errors import InputError
from rig.profile.file import load_profile, profile_beside, profile_path
from rig.virtual.kinds import twin_profile_path
from tests.support import rig

TEXT = twin_profile_path("sm132").read_text()


def saved(folder, data):
    path = profile_path(folder / "fixture.toml", "sm132")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "format"),
        ('model = "sm132"', 'model = "ssrfid"', "ways."),
        ("\nuid_reversed = false", "\nuid_reverse = false", "Did you mean `uid_reversed`?"),
        ("\nuid_reversed = false", '\nuid_reversed = "no"', "ways.uid_reversed"),
        ("\nuid_reversed = false", "\nuid_reversed = []", "ways.uid_reversed"),
        ("card_wake_ms = 0", "card_wake_ms = -1", "timing.card_wake_ms"),
        ("card_wake_ms = 0", "card_wake_ms = nan", "timing.card_wake_ms"),
        ("missed = ", "missed = 99999", "`missed` is more than `of`"),
        ("[replies]", "[replies]\nxyz = {}", "'xyz' is no command's code"),
        ("[replies]", "[replies]\n7E = { ms = [9, 4] }", "replies.7E.ms"),
        ("[replies]", '[replies]\n7E = { no_card = ["N"] }', "hexadecimal"),
        ("[limits]", '[limits]\nx = { low = 2, high = 1, replaces = "" }', "limits.x"),
        ("[limits]", '[limits]\nx = { high = nan, replaces = "" }', "limits.x"),
        ("[timing]", "[timing", "line"),
    ],
)
def test_a_mistake_gets_one_message_with_file_key_and_remedy(tmp_path, old, new, said):
    assert old in TEXT
    path = saved(tmp_path, TEXT.replace(old, new).encode())
    with pytest.raises(InputError) as caught:
        load_profile(path, "sm132")
    assert all(part in str(caught.value) for part in (str(path), said, "`rig learn`")), caught.value


def test_another_modules_profile_is_refused():
    with pytest.raises(InputError, match="`model` is 'sm132', and not 'ssrfid'"):
        load_profile(twin_profile_path("sm132"), "ssrfid")


@pytest.mark.parametrize(
    "data", [codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(), TEXT.encode("utf-16")]
)
def test_a_file_saved_on_windows_reads_alike(tmp_path, data):
    assert (
        load_profile(saved(tmp_path, data), "sm132").profile
        == load_profile(twin_profile_path("sm132"), "sm132").profile
    )


def test_it_is_found_beside_the_fixture_file_and_named_by_its_hash(tmp_path):
    fixture = tmp_path / "fixture.toml"
    assert profile_beside(fixture, "sm132", simulated=True) is None
    saved(tmp_path, TEXT.encode())
    assert (
        profile_beside(fixture, "sm132", simulated=True).sha256 == hashlib.sha256(TEXT.encode()).hexdigest()
    )


def test_what_a_virtual_unit_taught_judges_no_real_one(tmp_path):
    saved(tmp_path, TEXT.encode())
    with pytest.raises(InputError, match="learnt from a virtual unit"):
        profile_beside(tmp_path / "fixture.toml", "sm132", simulated=False)


def test_a_link_that_leads_nowhere_is_not_taken_for_no_profile(tmp_path):
    path = saved(tmp_path, b"")
    path.unlink()
    path.symlink_to(tmp_path / "unmounted")
    with pytest.raises(InputError, match=r"sm132\.toml"):
        profile_beside(tmp_path / "fixture.toml", "sm132", simulated=True)


def test_a_run_with_a_wrong_profile_is_refused_before_power(tmp_path):
    (tmp_path / "fixture.toml").write_text(
        'format = 1\nsimulated = true\n[[slots]]\nuart = { port = "none" }\n'
    )
    saved(tmp_path, TEXT.replace("[ways]", "[way]").encode())
    done = rig("run", "--model", "sm132", "--fixture", "fixture.toml", "--serial", "A1", cwd=tmp_path)
    assert (done.returncode, done.stderr.strip().count("\n")) == (2, 0), done.stderr
    assert "sm132.toml" in done.stderr
    assert not list(tmp_path.rglob("*.html"))
