import errno
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from rig.cli.sync import app
from rig.errors import InputError, StationError
from rig.runner.hooks.delivery import Standing, catch_up, deliveries
from rig.store import Store
from rig.store.local.backup import back_up
from rig.store.local.bookmark import Bookmark
from tests.hooks.factory import Plugin, settings_with
from tests.record.samples import save
from tests.station.served import eventually


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "results", create=True) as store:
        yield store


def add(store, *serials):
    return [save(store, serial) for serial in serials]


def test_a_new_plug_in_gets_no_history_and_an_outage_holds_up_no_other(tmp_path, store):
    mes, labels = Plugin(tmp_path), Plugin(tmp_path, "labels.py")
    add(store, "OLD")
    with deliveries(store.folder, settings_with(tmp_path, "mes.py", "labels.py")) as both:
        records = add(store, "A1", "A2", "A3")
        mes.order("A2")
        catch_up(both)
        assert (mes.serials(), labels.serials()) == (["A1"], ["A1", "A2", "A3"])
        assert both[0].standing().backlog == 2
        assert "ConnectionError: The MES is down" in both[0].standing().problem
        assert "Next is record 3 (A2)." in both[0].standing().problem
        mes.order("")
        catch_up(both)
        assert both[0].standing() == Standing("mes.py", 0, "")
    assert mes.records() == labels.records() == [store.as_json(record) for record in records]


def test_a_hook_that_hangs_is_killed_and_its_record_stays_next(tmp_path, store):
    mes = Plugin(tmp_path)
    with deliveries(store.folder, settings_with(tmp_path, "mes.py", limit_s=0.5)) as (delivery,):
        add(store, "A1", "A2")
        mes.order("hang")
        delivery.catch_up()
        assert "did not answer within 0.5 s. Next is record 1 (A1)." in delivery.problem
        eventually(lambda: not mes.still_hangs())
        assert (delivery.standing().backlog, mes.serials()) == (2, [])


def test_a_hook_that_hangs_dies_with_a_killed_command(tmp_path, store):
    mes = Plugin(tmp_path)
    settings_with(tmp_path, "mes.py")
    Bookmark(store, "mes.py").reached()
    add(store, "A1")
    mes.order("hang")
    with subprocess.Popen([sys.executable, "-m", "rig", "sync"], cwd=tmp_path) as command:
        eventually(mes.hung)
        command.kill()
    eventually(lambda: not mes.still_hangs())
    assert Bookmark(store, "mes.py").backlog() == 1


def test_two_that_deliver_from_one_folder_keep_the_order_and_repeat_nothing(tmp_path, store):
    mes, serials = Plugin(tmp_path), [f"A{number}" for number in range(8)]
    settings = settings_with(tmp_path, "mes.py")
    with deliveries(store.folder, settings) as one, deliveries(store.folder, settings) as other:
        add(store, *serials)
        with ThreadPoolExecutor() as threads:
            list(threads.map(catch_up, (one, other)))
        assert (one[0].problem, other[0].problem) == ("", "")
    assert mes.serials() == serials


def test_a_full_disk_does_not_print_one_label_again_and_again(tmp_path, store, monkeypatch):
    labels = Plugin(tmp_path)
    with deliveries(store.folder, settings_with(tmp_path, "mes.py")) as (delivery,):
        add(store, "A1", "A2")
        with monkeypatch.context() as patch:
            full = Mock(side_effect=OSError(errno.ENOSPC, "No space left on device"))
            patch.setattr("rig.store.local.bookmark.write_atomically", full)
            delivery.catch_up()
            delivery.catch_up()
        assert "The disk is full" in delivery.problem
        delivery.catch_up()
    assert labels.serials() == ["A1", "A2"]


def test_a_record_waits_for_its_certificate(store, monkeypatch):
    bookmark = Bookmark(store, "mes.py")
    bookmark.reached()
    with monkeypatch.context() as patch:
        patch.setattr("rig.store.local.certificates.publish", Mock(side_effect=OSError("cut off")))
        (record,) = add(store, "A1")
    assert (bookmark.backlog(), bookmark.following()) == (1, None)
    add(store, "A2")
    assert bookmark.following() == record
    (store.folder / record.certificate).unlink()
    assert bookmark.following() == record


def test_a_backup_keeps_the_backlog(tmp_path, store):
    add(store, "A1", "A2", "A3")
    Bookmark(store, "mes.py").move_to(1)
    back_up(store.folder, tmp_path / "backup")
    with Store(tmp_path / "backup") as restored:
        assert Bookmark(restored, "mes.py").following().serial == "A2"


@pytest.mark.parametrize("tested_since", [0, 1, 3])
def test_a_bookmark_that_is_ahead_of_a_restored_database_loses_no_new_record(tmp_path, store, tested_since):
    save(store, "A1", started_at="2026-03-01T08:00:00Z")
    back_up(store.folder, tmp_path / "backup", with_key=True)
    for serial in ("LOST1", "LOST2"):
        save(store, serial, started_at="2026-03-01T09:00:00Z")
    Bookmark(store, "mes.py").move_to(3)
    shutil.copytree(store.folder / "delivered", tmp_path / "backup" / "delivered")
    with Store(tmp_path / "backup") as restored:
        for number in range(tested_since):
            save(restored, f"B{number}", started_at="2026-03-01T10:00:00Z")
        assert Bookmark(restored, "mes.py").reached() == 1


def test_a_bookmark_that_is_deleted_while_in_use_is_written_again(store):
    bookmark = Bookmark(store, "mes.py")
    bookmark.reached()
    add(store, "A1")
    shutil.rmtree(store.folder / "delivered")
    assert bookmark.backlog() == Bookmark(store, "mes.py").backlog() == 1


def test_sync_delivers_by_hand_skips_and_mends_a_damaged_bookmark(tmp_path, store, monkeypatch):
    def sync(*options):
        return CliRunner().invoke(app, options)

    monkeypatch.chdir(tmp_path)
    mes = Plugin(tmp_path)
    settings_with(tmp_path, "mes.py")
    assert sync().stdout == "Delivered to mes.py: 0. Waiting: 0.\n"
    add(store, "A1", "A2", "A3")
    mes.order("A2")
    stuck = sync("--json")
    assert isinstance(stuck.exception, StationError)
    problem = str(stuck.exception)
    assert json.loads(stuck.stdout) == {
        "plugins": [{"name": "mes.py", "backlog": 2, "problem": problem, "delivered": 1}]
    }
    (store.folder / "delivered" / "mes.py.json").write_text("{")
    assert "--from NUMBER" in str(sync().exception)
    for wrong in (["--from", "3"], ["--plugin", "mes"], ["--plugin", "mes.py", "--from", "5"], ["--all"]):
        assert isinstance(sync(*wrong).exception, InputError)
    assert sync("--plugin", "mes.py", "--from", "3").exit_code == 0
    assert mes.serials() == ["A1", "A3"]
