import threading

import pytest

from rig.errors import InputError
from rig.store import Store, verify_store
from rig.store.local.backup import back_up
from tests.record.samples import save
from tests.support import rig


def test_copies_of_a_store_in_use_verify(store, results, tmp_path):
    save(store)
    store.add_document("lot", "L1", {})
    saving = threading.Thread(target=lambda: [save(store) for _ in range(15)])
    saving.start()
    for number in range(3):
        before = store.count()
        back_up(results, tmp_path / f"copy{number}")
        found = verify_store(tmp_path / f"copy{number}")
        assert (found.problems, found.notes, found.documents) == ([], [], 1)
        assert found.records == found.certificates >= before
    saving.join()


@pytest.mark.parametrize(("with_key", "signers"), [(False, 2), (True, 1)])
def test_a_station_goes_on_from_a_backup(store, results, tmp_path, with_key, signers):
    save(store)
    copy = tmp_path / "copy"
    back_up(results, copy, with_key=with_key)
    assert [path.stat().st_mode & 0o777 for path in copy.rglob("*.key")] == [0o600] * with_key
    with Store(copy) as restored:
        assert save(restored).attempt == 2
    found = verify_store(copy)
    assert (found.problems, len(found.signers)) == ([], signers)


def test_lot_reports_are_copied_too(store, results, tmp_path):
    (results / "lots").mkdir()
    (results / "lots/L1.html").write_text("report")
    back_up(results, tmp_path / "copy")
    assert (tmp_path / "copy/lots/L1.html").read_text() == "report"


def test_a_backup_overwrites_nothing(store, results, tmp_path):
    back_up(results, tmp_path / "copy")
    with pytest.raises(InputError, match="not empty"):
        back_up(results, tmp_path / "copy")
    with pytest.raises(InputError, match="inside"):
        back_up(results, results / "copy")


@pytest.mark.slow
def test_the_command_says_whether_the_copy_verifies(store, results, tmp_path):
    record = save(store)
    good = rig("backup", tmp_path / "good", "--results", results)
    assert (good.returncode, "The copy verifies." in good.stdout) == (0, True)
    (results / record.certificate).unlink()
    bad = rig("backup", tmp_path / "bad", "--results", results)
    assert (bad.returncode, "was removed" in bad.stderr) == (1, True)
