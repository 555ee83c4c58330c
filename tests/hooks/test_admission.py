import sys
from dataclasses import FrozenInstanceError

import pytest

import rig
from rig import extensions
from rig.record.unit_info import unit_info
from rig.runner import Job, Unit
from rig.runner.hooks.admission import Admission, NotAdmitted
from tests.hooks.factory import Plugin, settings_with
from tests.record.samples import draft
from tests.station.served import eventually


def admission_of(folder, *plugins, **more):
    return Admission(Job("sum1356m", settings=settings_with(folder, *plugins, **more)))


@pytest.fixture(scope="module")
def admission(tmp_path_factory):
    folder = tmp_path_factory.mktemp("admission")
    Plugin(folder)
    with admission_of(folder, "mes.py") as admission:
        yield admission


@pytest.mark.parametrize(
    ("serial", "reason"),
    [("REFUSE", "<b>Not</b> soldered [2J yet."), ("EMPTY", "It gave no reason."), ("LONG", "x" * 300 + "…")],
    ids=["text", "empty", "long"],
)
def test_any_text_refuses_and_is_fit_to_show(admission, serial, reason):
    with pytest.raises(NotAdmitted) as refusal:
        admission.ask(draft(serial))
    assert str(refusal.value) == f"Refused by mes.py: {reason}"


@pytest.mark.parametrize(
    ("serial", "said"),
    [
        ("TRUE", "returned True, and must return text or None"),
        ("FALSE", "returned False"),
        ("RAISE", r"failed: ZeroDivisionError: division by zero \(mes.py:\d+\)"),
        ("EXIT", "failed: SystemExit: 0"),
        ("DIE", r"failed: its process ended \(exit 0\)"),
    ],
)
def test_a_hook_that_fails_admits_nobody_and_is_asked_again_for_the_next(admission, serial, said):
    with pytest.raises(rig.StationError, match=f"rig_admit of the plug-in mes.py {said}"):
        admission.ask(draft(serial))
    admission.ask(draft("A1"))


def test_a_hook_that_hangs_is_killed_with_what_it_started(tmp_path):
    Plugin(tmp_path, "first.py", "def rig_admit(): pass")
    plugin = Plugin(tmp_path)
    with admission_of(tmp_path, "first.py", "mes.py", limit_s=0.5) as admission:
        with pytest.raises(rig.StationError, match=r"mes.py failed: it did not answer within 0.5 s"):
            admission.ask(draft("HANG"))
        eventually(lambda: not plugin.still_hangs())


def test_a_reference_unit_is_not_asked_about(admission):
    assert admission.applies_to(Unit("A1"))
    assert not admission.applies_to(Unit("A1", kind="reference"))


def test_what_a_hook_is_told_is_public_and_frozen():
    unit = unit_info(draft("A1"))
    assert isinstance(unit, rig.UnitInfo)
    with pytest.raises(FrozenInstanceError):
        unit.serial = "A2"


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("def rig_admit(unit:", "SyntaxError"),
        ("import absent", "ModuleNotFoundError"),
        ("def rig_admitt(unit): pass", "use rig_admit"),
        ("def rig_admit(serial): pass", "serial"),
        ("async def rig_admit(unit): pass", "plain function"),
        ("import time\ntry: time.sleep(600)\nexcept Exception: pass", "did not answer within 0.2 s"),
    ],
)
def test_a_plug_in_that_cannot_be_loaded_is_named(tmp_path, monkeypatch, code, said):
    monkeypatch.setattr(extensions, "LOAD_LIMIT_S", 0.2 if "sleep" in code else 60)
    Plugin(tmp_path, code=code)
    with pytest.raises(rig.InputError, match=f"The plug-in mes.py cannot be loaded: .*{said}"):
        admission_of(tmp_path, "mes.py")


def test_two_plug_ins_cannot_share_a_name_and_so_a_bookmark(tmp_path):
    (tmp_path / "other").mkdir()
    Plugin(tmp_path), Plugin(tmp_path / "other")
    with pytest.raises(rig.InputError, match="the same name"):
        admission_of(tmp_path, "mes.py", "other/mes.py")


def test_an_installed_plug_in_is_asked_too(tmp_path, monkeypatch):
    Plugin(tmp_path, "acme_mes.py", "def rig_admit(unit): return f'No {unit.serial}.'")
    Plugin(tmp_path, "empty.py", "")
    (info := tmp_path / "acme_mes-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme-mes\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rig.plugins]\nacme = acme_mes\n")
    monkeypatch.syspath_prepend(tmp_path)
    with admission_of(tmp_path, "empty.py") as admission, pytest.raises(NotAdmitted, match="acme: No A1"):
        admission.ask(draft("A1"))
    del sys.modules["acme_mes"]
