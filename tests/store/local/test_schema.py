import gzip
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from rig.control.ledger import Ledger
from rig.control.life import life_of
from rig.errors import InputError, StationError
from rig.store import Selection, Store, open_archive, verify_store
from rig.store.local import schema
from tests.record.samples import save
from tests.support import unprivileged


def version(results):
    with closing(sqlite3.connect(results / "records.sqlite")) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def test_an_older_store_is_migrated_once_and_wholly(store, results, monkeypatch):
    record, known = save(store), schema.MIGRATIONS
    monkeypatch.setattr(schema, "MIGRATIONS", [*known, "CREATE TABLE later (a); nonsense"])
    with pytest.raises(StationError):
        Store(results)
    assert version(results) == len(known)
    monkeypatch.setattr(schema, "MIGRATIONS", [*known, "CREATE TABLE later (a)"])
    for _ in range(2):
        with Store(results) as migrated:
            assert migrated.get(record.id) == record
    assert version(results) == len(known) + 1


def test_a_store_from_a_newer_release_is_refused(store, results):
    with closing(sqlite3.connect(results / "records.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    for use in (Store, open_archive, verify_store, lambda _: save(store)):
        with pytest.raises(InputError, match=r"newer release.*schema 99.*Upgrade"):
            use(results)
    assert version(results) == 99


def first_release(results):
    """A FAIL and then a PASS of the simulated unit A0001, as release 0.1.0 stored them."""
    sample, pages = Path(__file__).with_name("format1"), results / "certificates/2026-03/02"
    pages.mkdir(parents=True)
    for page in sample.glob("*.gz"):
        (pages / page.stem).write_bytes(gzip.decompress(page.read_bytes()))
    shutil.copy(sample / "head.json", results)
    (results / "keys").mkdir()
    shutil.copy(sample / "station.pub", results / "keys")
    with closing(sqlite3.connect(results / "records.sqlite")) as connection:
        connection.executescript((sample / "store.sql").read_text(encoding="utf-8"))


def test_a_store_of_the_first_release_opens_verifies_and_goes_on(results):
    first_release(results)
    found = verify_store(results)
    assert (found.problems, found.records, found.certificates, found.documents) == ([], 2, 2, 1)
    with Store(results) as store:
        failed, passed = store.records(Selection(serial="A0001"))
        assert (failed.verdict, failed.measurements[3].value, passed.attempt) == ("FAIL", 31.0, 2)
        assert store.choices("card") == [("S50 0A1B2C3D", 2)]
        assert store.choices("instruments") == [
            ("supply\tpsu\tKeysight Technologies,E36312A,MY00000001,2.1.0", 2)
        ]
        assert store.trace(failed).startswith(b"   0.0000 uart > AA BB")
        assert store.runs(Selection())[0].series[3].values[0] == 31.0
        assert save(store, "A0001", simulated=True).attempt == 3
    assert verify_store(results).problems == []


def test_a_store_of_the_first_release_is_read_where_it_cannot_be_migrated(results):
    first_release(results)
    with closing(sqlite3.connect(results / "records.sqlite")) as connection:
        connection.execute("PRAGMA journal_mode = DELETE")

    def read():
        with open_archive(results) as archive:
            assert life_of(Ledger(archive), "A0001", True).standing == []
            return verify_store(results).problems, archive.count(
                Selection(part_number="", first_attempts=True)
            )

    results.chmod(0o555)
    try:
        assert unprivileged(read) == ([], 1)
    finally:
        results.chmod(0o755)
    assert version(results) == 1
