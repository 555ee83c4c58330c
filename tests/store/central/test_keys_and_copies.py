"""No record stays behind in silence, and a cloned store is told from a restored one."""

import json
import os
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from rig.errors import RigError
from rig.pages import translate
from rig.settings.central import CentralSettings
from rig.store import Store, verify_store
from rig.store.central import BackgroundSync, Uploader, schema
from rig.store.keys import SPARE_FOLDER
from rig.store.local.backup import back_up
from tests.record.samples import START, draft, fill, save
from tests.store.central.test_upload import sync, until
from tests.support import rig

pytestmark = pytest.mark.slow

CLONES = "Two copies of the store of 'line-1' are in use"


def work(results, minute, **fields):
    """One record and one document."""
    with Store(results, create=True) as store:
        store.add_document("lot", "L1", {"minute": minute})
        return save(store, f"A{minute}", seed=minute, **fields).id


def run(results, minute, **fields):
    one = draft(f"A{minute}", seed=minute, **fields)
    fill(results, [one])
    return one.id


def lose_keys(results, *, spares=False):
    """Release 0.1.0 kept no spares."""
    for folder in ["keys", SPARE_FOLDER] if spares else ["keys"]:
        shutil.rmtree(results / folder)


def verified(factory):
    return verify_store(None, central=factory.url)


def is_chinese(text):
    return not re.search("[a-z]{2,} [a-z]{2,}", re.sub("`.*?`", "", translate(text, "zh")))


def test_a_station_that_loses_its_keys_again_and_again_loses_no_record(factory, tmp_path):
    station, restored = tmp_path / "station", tmp_path / "restored"
    made = [work(station, 1)]
    lose_keys(station)
    made.append(work(station, 2))
    (station / "keys/station.key").unlink()
    made.append(work(station, 3))
    lose_keys(station)
    back_up(station, restored)
    made.append(work(restored, 4))
    lose_keys(restored)
    assert sync(restored, factory.settings).problem == ""
    assert factory.ids() == sorted(made)
    for found in (verified(factory), verify_store(restored)):
        assert (found.problems, found.documents, len(found.signers)) == ([], 4, 4)


def test_a_lost_key_that_was_uploaded_before_still_lets_its_records_go_up(factory, tmp_path):
    made = [work(tmp_path, 1)]
    sync(tmp_path, factory.settings)
    made.append(work(tmp_path, 2))
    lose_keys(tmp_path, spares=True)
    assert sync(tmp_path, factory.settings).problem == ""
    assert (factory.ids(), verified(factory).documents) == (sorted(made), 2)


def test_what_a_key_lost_for_good_leaves_behind_is_told_until_the_key_is_back(factory, tmp_path):
    results = tmp_path / "results"
    made = [work(results, 1), work(results, 2)]
    public = (results / "keys/station.pub").read_bytes()
    lose_keys(results, spares=True)
    made.append(work(results, 3))
    run(tmp_path / "healthy", 1, station="line-2")
    sync(tmp_path / "healthy", factory.settings)
    sync(results, factory.settings)
    # Release 0.1.0 left a note that all was done.
    noted = json.loads((results / "uploaded.json").read_text())
    noted |= {chain: noted[chain][:2] for chain in ("records", "documents")}
    (results / "uploaded.json").write_text(json.dumps(noted))
    done = rig("sync", cwd=tmp_path, env={**os.environ, "RIG_CENTRAL_URL": factory.url})
    assert (done.returncode, done.stdout) == (3, "Uploaded: records 0, documents 0. Waiting: 4.\n")
    found = verified(factory)
    assert len(found.problems) == 3
    assert all("'line-1'" in problem for problem in found.problems)
    assert found.notes[-1] == "Stations with problems: 'line-1'. Stations with none: 1."
    with Uploader(results, factory.settings) as uploader:
        for minute in (4, 5):
            made.append(run(results, minute))
            problem = uploader.upload().problem
            assert re.match("Station 'line-1': Record 1 was not uploaded.* 1 more. Document 1 was", problem)
            assert uploader.backlog() == 4
        assert is_chinese(problem)
        (results / re.search(r"keys/former-\w+\.pub", problem)[0]).write_bytes(public)
        assert (uploader.upload().problem, uploader.backlog()) == ("", 0)
    assert set(made) < set(factory.ids())


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        ("UPDATE bodies SET body = replace(body, 'A2', 'B2') WHERE record = 2", "Record 2 is not genuine"),
        ("UPDATE bodies SET signature = x'00' WHERE record = 3", "Record 3 is not genuine"),
        ("DELETE FROM bodies WHERE record = 2", "Record 2 is missing here"),
    ],
)
def test_a_damaged_record_is_told_at_every_upload(factory, tmp_path, harm, said):
    fill(tmp_path, [draft(f"A{minute}") for minute in (1, 2, 3)])
    with closing(sqlite3.connect(tmp_path / "records.sqlite")) as connection, connection:
        connection.execute(harm)
    for _ in range(2):
        with Uploader(tmp_path, factory.settings) as uploader:
            for problem in (uploader.upload().problem, uploader.upload().problem):
                assert (said in problem, is_chinese(problem), uploader.backlog()) == (True, True, 1)


def cloned(tmp_path, *, records=1):
    a, b = tmp_path / "a", tmp_path / "b"
    fill(a, [draft("first")] * records)
    return a, shutil.copytree(a, b)


def test_clones_that_upload_in_turn_are_reported_until_they_have_parted(factory, tmp_path):
    a, b = cloned(tmp_path)
    made = []
    for results, minute in ((a, 10), (b, 20)):
        made.append(run(results, minute))
        assert sync(results, factory.settings).problem == ""
    # So far a restore would look the same, but for the station that still runs on the old copy.
    with BackgroundSync(a, factory.settings) as background:
        until(lambda: "Another copy" in background.problem)
        assert is_chinese(background.problem)
        made.append(run(a, 30))
        until(lambda: CLONES in background.problem)
        assert (is_chinese(background.problem), background.paused) == (True, False)
        assert all(CLONES in sync(b, factory.settings).problem for _ in range(2))
        (problem,) = verified(factory).problems
        assert problem == background.problem
        made.append(run(b, 40, station="line-2"))
        assert "'line-1' / 'line-2' are in use" in sync(b, factory.settings).problem
        (b / "keys/station.key").unlink()
        made.append(run(b, 50, station="line-2"))
        assert sync(b, factory.settings).problem == ""
        until(lambda: not background.problem)
    found = verified(factory)
    assert (found.problems, "now two stations" in found.notes[-1]) == ([], True)
    assert set(made) < set(factory.ids())


@pytest.mark.parametrize("kind", ["with a past", "before the first record", "key lost", "documents only"])
def test_clones_that_upload_much_later_are_reported(factory, tmp_path, kind):
    a, b = cloned(tmp_path, records=kind != "before the first record")
    if kind == "key lost":
        lose_keys(b)
    for minute, results in enumerate([a, b, a, b], 10):
        if kind == "documents only":
            with Store(results) as store:
                store.add_document("lot", "L1", {})
        else:
            run(results, minute)
    assert sync(a, factory.settings).problem == ""
    assert all(CLONES in sync(results, factory.settings).problem for results in (b, a))
    found = verified(factory)
    assert [CLONES in problem for problem in found.problems] == [True]
    assert found.records + found.documents == 4 + (kind != "before the first record")


def test_clones_whose_clocks_disagree_are_told_by_their_uploads_until_one_is_silent(factory, tmp_path):
    a, b = cloned(tmp_path)
    for results, minute in ((a, 910), (b, 10), (a, 920), (b, 20), (a, 930)):
        run(results, minute)
        sent = sync(results, factory.settings)
    assert CLONES in sent.problem
    factory.sql("UPDATE rig.records SET uploaded_at = now() - interval '8 days' WHERE serial = 'A20'")
    assert sync(a, factory.settings).problem == ""
    assert "nothing for a week" in verified(factory).notes[-1]


@pytest.mark.parametrize("clock", [{}, {"started_at": START.replace(year=1970)}], ids=["right", "1970"])
def test_restores_are_no_clones_even_if_the_old_card_is_uploaded_later(factory, tmp_path, clock):
    old, first, second = (tmp_path / name for name in ("old", "first", "second"))
    made = [work(old, 0)]
    for target in (first, second):
        back_up(old, target, with_key=target == first)
    made.append(work(old, 10))
    sync(old, factory.settings)
    made.append(work(old, 20, **clock))
    for restored, minute in ((first, 30), (first, 40), (second, 50)):
        made.append(work(restored, minute, **clock))
        sent = sync(restored, factory.settings)
        assert sent.problem + sent.warning == ""
    lose_keys(second)
    made.append(work(second, 60))
    assert [sync(results, factory.settings).problem for results in (old, second)] == ["", ""]
    assert (verified(factory).problems, factory.ids()) == ([], sorted(made))


def test_stations_that_only_share_a_name_are_no_clones(factory, tmp_path):
    for minute, name in enumerate("abab"):
        run(tmp_path / name, minute)
        sent = sync(tmp_path / name, factory.settings)
        assert sent.problem + sent.warning == ""


def test_why_an_upload_is_paused_is_said_in_chinese(factory, tmp_path, monkeypatch):
    run(tmp_path, 1)

    def why(url):
        with pytest.raises(RigError) as caught:
            sync(tmp_path, CentralSettings(url=url))
        said = str(caught.value)
        # The server's own words stay as they are.
        return translate(said, "zh").replace(said.arguments.get("cause", "?"), "")

    said = [
        why(factory.server.url(*where)) for where in [("absent",), ("postgres",), (factory.name, "grafana")]
    ]
    for migrations in ([], [""] * (len(schema.MIGRATIONS) + 1)):
        monkeypatch.setattr(schema, "MIGRATIONS", migrations)
        said.append(why(factory.url))
    (tmp_path / "keys/former-1.pub").write_text("nonsense")
    assert all(map(is_chinese, [*said, why(factory.url)]))
